import { expect, test } from 'vitest';
import { getDeliveries } from '../../protocol/delivery-order.ts';
import { run } from '../../server/library/index.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { expectClean, expectFound } from '../judge/support.js';
import { needsFirefox } from '../support/browser.js';
import { startTestShop } from '../support/servers.js';
import * as pages from './pages.js';
import { runHurry } from './support.js';

const { NOTE, ORDER, SEARCH, UPLOAD } = pages;
const ONCE = { rounds: 1 };

test("the demo shop's search shows stale results, and the report tells how", async () => {
  const rounds = new Map();
  const onRound = ({ record }) => rounds.set(record.number, record);
  const example = { scenario: 'examples/search.yaml', browser: 'chromium' };
  const report = await run({ ...example, target: (await startTestShop(false)).url, onRound });

  const { id, evidence, comparisons, scenario } = expectFound(report, 'stale-page');
  const [{ round, inTurn, exchanges }] = evidence;
  expect(id).toBe('stale-page:replies');
  expect(scenario).toContain('hurry:');
  expect(comparisons[0].together.replies.map(({ reply }) => reply)).toEqual([
    'Desert cactus',
    'Spring tulips',
  ]);
  expect(getDeliveries(exchanges).map(({ request }) => request)).toEqual([
    'GET /api/search?q=snake',
    'GET /api/search?q=s',
  ]);
  for (const number of [round, inTurn.round])
    expect(rounds.get(number).page.screenshot).toMatch(/^data:image\/jpeg/);
  expect(report.hurry.map((item) => item.rounds)).toEqual([3, 3, 0, 0, 0, 0]);
  expect(formatTerminalSummary(report, { colour: false })).toMatch(
    /in a hurry +> +1 × Desert cactus/,
  );

  expectClean(await run({ ...example, ...ONCE, target: (await startTestShop(true)).url }));
});

test("a save's reply wipes what was typed since, in a shadow root inside a frame", async () => {
  const app = pages
    .withPage('<iframe src=/editor></iframe>')
    .put('/title', (req, res) => res.json({ body: '' }));
  app.get('/editor', (req, res) =>
    res.send(`<div id=host></div><script>
      const root = host.attachShadow({ mode: 'open' });
      root.innerHTML = '<label>Title <input></label><label>Body <input></label>';
      const [title, body] = root.querySelectorAll('input');
      title.oninput = async () => (body.value = (await (await fetch('/title', { method: 'PUT' })).json()).body);
    </script>`),
  );
  const steps = [{ fill: { Title: 'Ferns' } }, { fill: { Body: 'Keep them damp' } }];
  const { message } = expectFound(
    await runHurry(app, { ...SEARCH, hurry: steps }, ONCE),
    'stale-page',
  );
  expect(message).toMatch(/"Body: \(empty\)".*"Body: Keep them damp"/);
});

test('an older autosave wins when the writes reach the target in reverse', async () => {
  const app = pages.notePage('note.oninput = save;');
  const { message } = expectFound(await runHurry(app, NOTE, ONCE), 'lost-update');
  expect(message).toMatch(/GET \/note ends with "text: Buy".*"text: Buy tea"/);
});

test.for(['chromium', 'firefox'])('a plain form is sent twice by %s', async (browser, context) => {
  if (browser === 'firefox') needsFirefox(context);
  expectFound(
    await runHurry(pages.renderOrderForm(), ORDER, { ...ONCE, browser }),
    'double-submit',
  );
});

test('leaving in the middle of an upload keeps its lock, unless that is fixed', async () => {
  const { id } = expectFound(
    await runHurry(pages.renderUploadPage({ fixed: false }), UPLOAD, ONCE),
  );
  expect(id).toBe('inconsistent-state:cut.1');
  expectClean(await runHurry(pages.renderUploadPage({ fixed: true }), UPLOAD, ONCE));
});

test('a raced double click is one to the page, and what the page then shows is recorded', async () => {
  const app = pages
    .withPage(
      '<p id=file>notes.txt</p>',
      `file.ondblclick = async () => (file.textContent = await (await send('POST', '/open')).text());`,
    )
    .post('/open', (req, res) => res.status(201).send('Opened'));
  const shown = [];
  const onRound = ({ record }) =>
    shown.push(...record.exchanges.flatMap((exchange) => exchange.shown ?? []));
  const scenario = { before: SEARCH.before, race: [{ doubleClick: 'notes.txt' }], ...ONCE };
  expectClean(await runHurry(app, scenario, { onRound }));
  expect(shown.map((text) => text.trim())).toEqual(Array(4).fill('Opened'));
});

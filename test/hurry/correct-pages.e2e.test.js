import { expect, test } from 'vitest';
import { formatVerdictText } from '../../server/report/verdict-text.ts';
import { expectClean, expectVerdict } from '../judge/support.js';
import * as pages from './pages.js';
import { runHurry } from './support.js';

const { COMMENT, NOTE, SEARCH } = pages;
const ONCE = { rounds: 1 };
const getTriedSchedules = ({ hurry: ways }, way) => ways.find((otherWay) => otherWay.way === way);

test('a page that debounces, ignores a stale reply and lists its searches is clean', async () => {
  const app = pages.searchPage(
    `let timer, latest = 0;
    async function search() {
      const [mine, words] = [++latest, q.value];
      const titles = await find(words);
      if (mine !== latest) return;
      draw(titles);
      recent.innerHTML += '<li>' + words;
    }
    q.oninput = () => { clearTimeout(timer); timer = setTimeout(search, 300); };`,
    '<ol id=recent></ol>',
  );
  const report = await runHurry(app, SEARCH, ONCE);
  expectClean(report);
  expect(getTriedSchedules(report, 'replies-reversed').rounds).toBe(1);
});

test('a clock, a random tip, a toast, a spinner and another focus are no difference', async () => {
  const app = pages.searchPage(
    `setInterval(() => (clock.textContent = new Date().toISOString()), 50);
    tip.textContent = ['Use quotes', 'Try fewer words'][Math.floor(2 * Math.random())];
    let latest = 0;
    q.oninput = async () => {
      const mine = ++latest;
      spinner.hidden = false;
      const titles = await find(q.value);
      spinner.hidden = true;
      if (mine === latest) return draw(titles);
      other.focus();
      toast.textContent = 'An older search was dropped';
      setTimeout(() => (toast.textContent = ''), 2500);
    };`,
    '<p id=clock><p id=tip><p id=toast><p id=spinner hidden>Searching</p><button id=other>Help</button>',
  );
  expectClean(await runHurry(app, SEARCH, ONCE));
});

test.for([
  ['a disabled field', 'q.disabled = busy'],
  ['an overlay', 'overlay.hidden = !busy'],
])(
  'a page that blocks with %s gave nothing to reorder, and the verdict says so',
  async ([, block]) => {
    const app = pages.searchPage(
      `const block = (busy) => { ${block}; };
    q.oninput = async () => { block(true); draw(await find(q.value)); block(false); };`,
      '<div id=overlay hidden style="position: fixed; inset: 0"></div>',
    );
    const report = await runHurry(app, SEARCH);
    expectClean(report);
    expect(report.rounds).toHaveLength(2);
    expect(formatVerdictText(report).join()).toContain('nothing to reorder');
  },
);

test('an autosave that waits for the last save, and so makes fewer, is clean', async () => {
  const app = pages.notePage(`let saving = false, saved = '';
    document.oninput = async () => {
      if (saving) return;
      for (saving = true; saved !== whole();) saved = (await save()).text;
      saving = false;
    };`);
  const steps = [
    { fill: { Note: 'Buy' } },
    { fill: { Tag: ' milk' } },
    { fill: { Day: ' today' } },
  ];
  const report = await runHurry(app, { ...NOTE, hurry: steps }, ONCE);
  expectClean(report);
  expect(getTriedSchedules(report, 'writes-reversed').remark).toContain(
    'one such request at a time',
  );
});

test.for([
  [
    'disables its button',
    'button.disabled = true; await post(); button.disabled = false;',
    'sent nothing',
  ],
  ['sends an idempotency key', 'await post("key");', 'Both presses were sent'],
])('a form that %s is clean', async ([, onClick, remark]) => {
  const app = pages.renderCommentPage(`button.onclick = async () => { ${onClick} };`);
  const report = await runHurry(app, COMMENT, ONCE);
  expectClean(report);
  expect(getTriedSchedules(report, 'double-press').remark).toContain(remark);
});

test('a button that is meant to count each press gives a note at most', async () => {
  let likes = 0;
  const app = pages
    .withPage(
      '<button id=button>+1</button><p id=total></p>',
      `button.onclick = async () => (total.textContent = await (await send('POST', '/likes')).text());`,
    )
    .post('/likes', (req, res) => res.send(`${++likes} likes`));
  const report = await runHurry(app, { ...SEARCH, hurry: [{ click: '+1' }] }, ONCE);
  expectVerdict(report, 'clean');
  expect(report.findings.map(({ message }) => message).join()).toContain('Two patient presses');
});

test('steps that give nothing to try are inconclusive', async () => {
  const steps = SEARCH.hurry.slice(0, 1);
  const report = await runHurry(pages.searchPage(pages.DRAWS_EVERY_RESPONSE), {
    ...SEARCH,
    hurry: steps,
  });
  expectVerdict(report, 'inconclusive');
  expect(report.reason).toContain('nothing to reorder');
});

test('a step that cannot be done patiently ends the run, with its line and a picture', async () => {
  const scenario = { ...SEARCH, hurry: [{ click: 'Find' }] };
  const report = await runHurry(pages.searchPage(''), scenario, { timeoutMs: 3000 });
  expectVerdict(report, 'inconclusive');
  expect(report.reason).toContain('The page has no element "Find"');
  expect(report.reasonScreenshot).toMatch(/^data:image/);
});

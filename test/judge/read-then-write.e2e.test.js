// Each user opens a page and then writes, all within the race. Together, everyone reads before
// anyone has written; in turn, each sees what the last one did.
import { expect, test } from 'vitest';
import { simulateQuery } from '../cases/serve.js';
import { createApi, expectClean, expectFound, judgeInChromium } from './support.js';

const TAKE = { users: 2, race: [{ open: '/' }, { click: 'Take' }] };
const OPTIONS = { rounds: 3 };
const BUTTON = `<button onclick="fetch('/take', { method: 'POST' })">Take</button>`;

/** `say` words the page from the number that are taken. Each round has `most` to give. */
function counter({ say, most = Infinity, afresh, isRacy }) {
  let [taken, before] = [0, 0];
  const app = createApi()
    .get('/', (req, res) => res.send(`<p>${say(taken)}</p>${BUTTON}`))
    .post('/take', async (req, res) => {
      const isFree = taken - before < most;
      if (isRacy) await simulateQuery(20);
      if (!isFree) return res.status(409).json({ error: 'All gone' });
      taken++;
      res.json({ ok: true });
    });
  const beforeRound = () => (before = afresh ? (taken = 0) : taken);
  return judgeInChromium(app, TAKE, { ...OPTIONS, beforeRound });
}

const count = (taken) => `${taken + 10} items`;
const stock = (taken) => (taken > 0 ? 'Sold out, sorry' : 'In stock');

test.for([
  ['a count that starts afresh', { say: count, afresh: true }],
  ['a count that only the first of them moves', { say: count, most: 1 }],
  ['that there is stock', { say: stock, most: 1, afresh: true }],
])('nothing is said when all read %s', async ([, app]) => {
  expectClean(await counter(app));
});

test('a page that writes by itself after its read gives a note, and no failure', async () => {
  let visits = 0;
  const script = `<script>fetch('/visit', { method: 'POST' })</script>`;
  const app = createApi()
    .get('/', (req, res) => res.send(`<p>${stock(visits)}</p>${script}`))
    .post('/visit', (req, res) => res.json({ ok: ++visits > 0 }));
  const options = { ...OPTIONS, beforeRound: () => (visits = 0) };
  expect(await judgeInChromium(app, { users: 2, race: [{ get: '/' }] }, options)).toMatchObject({
    verdict: 'inconclusive',
    findings: [{ unsettled: true, message: expect.stringContaining('with light tabs') }],
  });
});

test('writes that get past a limit are still found, and their pages are not blamed', async () => {
  const report = await counter({ say: stock, most: 1, afresh: true, isRacy: true });
  expect(expectFound(report, 'overrun').message).toContain('POST /take');
  expect(report.findings).toHaveLength(1);
});

// The in-memory harness is only of use while it records what the real gate records.
import { gzipSync } from 'node:zlib';
import express from 'express';
import { expect, test } from 'vitest';
import { createShop, simulateQuery, generateId, renderPage, SIGN_IN } from '../cases/serve.js';
import { runInMemory, runOnSocket } from './run-app.js';

function createGuestBook() {
  let entries = [];
  return createShop()
    .use(express.json(), express.raw({ type: 'text/plain' }))
    .delete('/entries', (req, res) => res.json((entries = [])))
    .get('/form', (req, res) => res.cookie('csrf', 'a b').json({ topic: 'tea' }))
    .post('/entries', async (req, res) => {
      await simulateQuery(3);
      entries.push(req.session.user);
      res.redirect(303, '/thanks');
    })
    .get('/thanks', (req, res) =>
      res
        .type('html')
        .set('Content-Encoding', 'gzip')
        .end(gzipSync(renderPage('Thanks.'))),
    )
    .put('/note', (req, res) => res.write('Noted') && res.end('.'))
    .get('/entries', (req, res) => res.json(entries.toSorted()));
}

const SCENARIO = {
  ...SIGN_IN,
  settle: 0,
  reset: [{ delete: '/entries' }],
  before: [{ get: '/form', capture: { topic: { json: 'topic' } } }],
  race: [
    { post: '/entries', form: { topic: '{{topic}}' }, expect: { status: 200 } },
    { put: '/note', json: { by: '{{name}}' }, headers: { 'X-Round': '{{round}}' }, delay: '5ms' },
  ],
  after: [{ get: '/entries' }],
};

/** Replaces times, ports and session ids, which differ between any two runs. */
function normalizeRecord({ exchanges, lanes, ...record }) {
  const sorted = exchanges.toSorted((a, b) => a.id.localeCompare(b.id));
  const json = JSON.stringify({ ...record, lanes, exchanges: sorted }, (key, value) =>
    /(?<!delay|offset)(Ms|Us)$/.test(key) ? typeof value : value,
  );
  return JSON.parse(
    json
      .replace(/(localhost|127\.0\.0\.1):\d+/g, 'host')
      .replace(/\w{3}, \d\d \w{3} [\d :]+ GMT/g, 'date')
      .replace(/\[secret [^\]]*\]|‹[^›]*›/g, 'secret'),
    (key, value) => (key === 'headers' ? Object.fromEntries(value) : value),
  );
}

async function recordRounds(runApp) {
  const records = [];
  const onRound = ({ record }) => records.push(normalizeRecord(record));
  await runApp(createGuestBook, { scenario: SCENARIO, rounds: 2, checks: false, onRound });
  return records;
}

test('rounds in memory have the records that they have on a socket', async () => {
  const records = await recordRounds(runInMemory);
  expect(records.map(({ kind }) => kind)).toEqual(['setup', 'race', 'race', 'control']);
  expect(records).toEqual(await recordRounds(runOnSocket));
});

test('a report depends on the seed, and on nothing else', async () => {
  const createApp = () =>
    createShop().get('/', async (req, res) => {
      await simulateQuery(Math.random() * 20);
      res.status(Math.random() < 0.3 ? 502 : 200).send(renderPage(`${generateId()} ${new Date()}`));
    });
  const runSeed = (seed) => runInMemory(createApp, { tabs: 3, rounds: 5, seed });
  const report = await runSeed(1);
  expect(await runSeed(1)).toEqual(report);
  expect((await runSeed(2)).load).not.toEqual(report.load);
});

test('an hour of timeouts passes in virtual time', async () => {
  const report = await runInMemory(() => () => {}, { tabs: 2, timeoutMs: 600_000, rounds: 6 });
  expect(report.verdict).toBe('inconclusive');
  expect(report.durationMs).toBeGreaterThanOrEqual(600_000);
});

test('a step that needs a browser is an error', async () => {
  const scenario = { users: 2, race: [{ open: '/' }, { click: 'Buy' }] };
  await expect(runInMemory(createGuestBook, { scenario })).rejects.toThrow(/light tab/i);
});

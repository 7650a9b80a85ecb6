import { expect, it } from 'vitest';
import { Report } from '../../protocol/report.ts';
import {
  createRunStatistics,
  renderJunit,
  formatTerminalSummary,
} from '../../server/report/index.ts';
import {
  createExchange,
  HOSTILE,
  createLane,
  createReport,
  createRound,
  createRounds,
} from './records.js';

const call = (user, path, wave, sentMs, fields) =>
  createExchange({
    user,
    url: `http://shop.test${path}`,
    role: 'resource',
    app: true,
    wave,
    sentMs,
    ...fields,
  });
const both = (path, wave, at, apartMs, fields) => [
  call('alice', path, wave, at, fields),
  call('bob', path, wave, at + apartMs, fields),
];

function getStatistics(records) {
  const statistics = createRunStatistics();
  for (const record of records) statistics.add(record);
  return statistics.figures([], { thresholds: [] }, 'http://shop.test/');
}

const RECORDS = createRounds(4, (index) => ({
  exchanges: [
    ...both('/', 1, 100, 0.01, { role: 'step' }),
    ...both(`/api/orders/${index}`, 2, 150, 0.02 * (index + 1), { status: 500 }),
    ...(index < 2 ? both('/api/tip', 3, 170, 0.01) : [call('bob', '/api/tip', 3, 170)]),
    call('alice', '/api/poll', undefined, 180, { notRaced: 'It is a long poll.' }),
    call('alice', '/app.js', undefined, 120, { app: undefined }),
    call('alice', '/api/cart', undefined, 20, { phase: 'before' }),
  ],
}));

it('lists like requests once, and as not raced only those that never were', () => {
  expect(getStatistics(RECORDS)).toMatchObject({
    raced: [
      { request: 'GET /', rounds: 4, tabs: 2, spreadUs: 10 },
      { request: 'GET /api/orders/*', rounds: 4, tabs: 2, spreadUs: 40 },
      { request: 'GET /api/tip', rounds: 2, tabs: 2, spreadUs: 10 },
    ],
    notRaced: [{ request: 'GET /api/poll', reason: 'It is a long poll.' }],
    load: { pageStatuses: { 200: 10, 500: 8 } },
  });
});

it('races unlike requests of one wave, less their delays, within what the clocks can tell', () => {
  const lanes = [createLane(), createLane({ user: 'bob', delayMs: 5 })];
  const exchanges = [call('alice', '/cancel', 1, 100), call('bob', '/deliver', 1, 105.03)];
  expect(getStatistics([createRound({ lanes, exchanges })]).raced).toEqual([
    { request: 'GET /cancel', rounds: 1, tabs: 1, spreadUs: 30 },
    { request: 'GET /deliver', rounds: 1, tabs: 1, spreadUs: 30 },
  ]);
  expect(
    getStatistics([createRound({ lanes, exchanges, uncertaintyUs: 900 })]).raced[0].spreadUs,
  ).toBe(900);
});

it("counts neither one tab's requests together nor a round that did not count", () => {
  const { raced, notRaced } = getStatistics([
    createRound({ exchanges: [call('alice', '/a', 1, 100), call('alice', '/a', 1, 100)] }),
    createRound({ counted: false, exchanges: both('/b', 1, 100, 0) }),
  ]);
  expect(raced).toEqual([]);
  expect(notRaced.map(({ reason }) => reason).join()).toMatch(/No other tab.*did not count/);
});

it('bounds both lists, and says how many it left out', () => {
  const paths = Array.from({ length: 130 }, (_, n) => `/p${n}`);
  const exchanges = paths.flatMap((path) => [
    ...both(path, 1, 100, 0),
    call('bob', `${path}/x`, 2, 150),
  ]);
  const { raced, notRaced, unlisted } = getStatistics([createRound({ exchanges })]);
  expect([raced.length, notRaced.length, unlisted]).toEqual([100, 100, 60]);
});

it('claims confidence only for what was raced, for as many rounds as it was', () => {
  const whole = Report.parse(createReport(getStatistics(RECORDS)));
  const summary = formatTerminalSummary(whole, { colour: false }).replace(/\s+/g, ' ');
  expect(summary).toContain('4 2 40 µs GET /api/orders/*');
  expect(summary).toContain('Not raced It is a long poll. GET /api/poll');
  expect(summary).toContain('Page requests 200 ×10, 500 ×8');
  expect(summary).toMatch(
    /In the 2 requests raced in 4 rounds, a bug that shows in 61%.*rises to 85%.*nothing of the 1 request not raced/,
  );
  expect(renderJunit(whole)).toContain('GET /api/orders/*');
  expect(formatTerminalSummary({ ...whole, raced: [] }, { colour: false })).not.toContain(
    'confidence',
  );
});

it("keeps a request's name and reason as text", () => {
  const raced = [{ request: HOSTILE, rounds: 1, tabs: 2, spreadUs: 1 }];
  const whole = createReport({ raced, notRaced: [{ request: HOSTILE, reason: HOSTILE }] });
  expect(formatTerminalSummary(whole, { colour: false }).replaceAll('\n', '')).not.toMatch(
    /\p{Cc}/u,
  );
});

it("folds the round's number out of a name, and no other number", () => {
  const records = createRounds(12, (index) => ({
    exchanges: [
      ...both(`/v2/items/item-${index + 1}`, 1, 100, 0.01),
      ...both('/step1', 2, 150, 0.01),
      ...both('/step2', 3, 170, 0.01),
    ],
  }));
  expect(getStatistics(records).raced.map(({ request, rounds }) => [request, rounds])).toEqual([
    ['GET /v2/items/item-*', 12],
    ['GET /step1', 12],
    ['GET /step2', 12],
  ]);
});

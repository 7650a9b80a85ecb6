import { describe, expect, test } from 'vitest';
import { BUG_KINDS } from '../../bench/judge/bug-kinds.js';
import { describeReport } from '../../bench/judge/describe-report.js';
import { FORMATS } from '../../bench/judge/formats.js';
import { generateApp, generateUntestedApp } from '../../bench/judge/generate.js';
import { runGenerated } from '../../bench/judge/generated-app.js';
import { findFaults } from '../../bench/judge/measures.js';
import { expectFound, expectInconclusive } from './support.js';

/** Small integers, and nothing that outlives a reset. */
const PLAIN = { quantity: 'count', history: 'none' };
const KINDS = Object.keys(BUG_KINDS).slice(0, 8);
const SAMPLE = Array.from({ length: 17 }, (_, index) =>
  generateApp(index + 1, { ...PLAIN, kind: KINDS[(index + 1) % KINDS.length], rate: 1 }),
);

test.for(SAMPLE)(
  'seed $seed, $kind in $format on a $day day, is told from its twin',
  async (app) => {
    for (const fixed of [false, true]) {
      const result = await runGenerated(app, { fixed });
      expect(findFaults({ app, fixed, ...result }), describeReport(result.report)).toEqual([]);
      if (fixed) expect(result.happened).toEqual([]);
    }
  },
);

test('a view counter is no bug where a rate limit turns away other requests each time', async () => {
  const { report } = await runGenerated(generateApp(364, { ...PLAIN, kind: 'duplicate-row' }), {
    fixed: true,
    settleMs: 0,
  });
  expect(report.verdict, describeReport(report)).toBe('clean');
});

test.for([15, 24, 27, 75])(
  'seed %i: random wording in replies is no bug where only races meet a cap on writes',
  async (seed) => {
    const app = { ...generateApp(6282, { ...PLAIN, kind: 'lost-item' }), seed };
    const { report } = await runGenerated(app, { fixed: true, settleMs: 50 });
    expect(report.verdict, describeReport(report)).toBe('clean');
  },
);

test('no round in turn is sent empty, where no request of a race was surely accepted', async () => {
  const { report } = await runGenerated(generateApp(118, { ...PLAIN, kind: 'unpaid-item' }), {
    fixed: true,
  });
  const inTurn = report.checks.filter(({ kind }) => kind === 'in-turn');
  expect(inTurn.length).toBeGreaterThan(0);
  expect(inTurn.map(({ tabs }) => tabs)).not.toContain(0);
});

test.for([
  [12, 'a count near the Unix time'],
  [39, 'a rare bug that the first three rounds show'],
  [30, 'a transfer whose state gives one 500 while it is watched'],
  [80, 'a date that responses give as a counter'],
  [210, 'a time that other people move too'],
  [235, 'a row at the same path as a log'],
  [15, 'a row of a list in a textarea'],
  [1005, 'a line of plain text beside a random tip'],
  [1378, 'a number that someone else draws in one of two controls'],
  [1639, 'a limit that someone else raises in one of two controls'],
  [1940, 'a row that a rate limit keeps out of one of two controls'],
])('seed %i is found: %s', async ([seed]) => {
  expectFound((await runGenerated(generateApp(seed), { explore: 0 })).report);
});

test('a mixture of two orders is found in the races that fill a log', async () => {
  const app = generateApp(1359, { rate: 1, noises: [] });
  const { report, showed } = await runGenerated(app, { rounds: 2 });
  expect(expectFound(report, 'inconsistent-state').rounds).toEqual(expect.arrayContaining(showed));
});

test('a lost count that other people move up and down while it is watched is inconclusive', async () => {
  const { report } = await runGenerated(generateApp(397));
  expectInconclusive(report, 'ended at 121', 'It also moves by itself');
});

test.for([
  [1, 'a log that fills up'],
  [71, 'a random tip, on a page that is read after a write'],
  [429, 'a view counter, where a cap sheds a request that would have been refused'],
  [375, 'a count that other people move up and down while it is watched'],
  [240, 'a log in one line of text'],
  [34, 'a log that is full from round 2'],
  [117, 'a count in the responses, where a cap sheds a request in every race'],
])('the twin of seed %i has no finding: %s', async ([seed]) => {
  const { report } = await runGenerated(generateApp(seed), { fixed: true, explore: 0 });
  expect(report, describeReport(report)).toMatchObject({ verdict: 'clean', findings: [] });
});

test.for([
  [13, 'a random id in the state'],
  [28, 'a random tip in the response'],
  [96, 'a random id that two responses make look like a counter'],
  [49, 'a view counter beside a refusal'],
  [5, 'a view counter, after a write that worked once,'],
])('untested seed %i is inconclusive: %s is no effect of the write', async ([seed]) => {
  const { report } = await runGenerated(generateUntestedApp(seed), { explore: 0 });
  expect(report.reason, describeReport(report)).toMatch(/was not seen to do anything/);
});

async function reportOn(input) {
  const app = generateApp(1, {
    ...PLAIN,
    day: 'good',
    rate: 1,
    users: 3,
    fresh: 'reset',
    ...input,
  });
  const { report, showed } = await runGenerated(app, { rounds: 3, settleMs: 0 });
  expect(showed).toEqual([1, 2, 3]);
  return report;
}

describe.for(Object.keys(FORMATS))('in %s', (format) => {
  test('a lost count is found', async () => {
    expectFound(await reportOn({ format, kind: 'lost-count' }), 'lost-update');
  });

  test('a limit is overrun, though refusals only read differently', async () => {
    const traits = { format, kind: 'overrun', refusal: 'words', hasAfter: false };
    expectFound(await reportOn(traits), 'overrun');
  });

  test('an error inside a 200 is found', async () => {
    const traits = { format, kind: 'duplicate-key', crash: 'error', hasAfter: false };
    expectFound(await reportOn(traits), 'error-under-race');
  });
});

test.for(Object.keys(BUG_KINDS))(
  'a generated %s app knows when its bug happened, and its twin has none',
  async (kind) => {
    const app = generateApp(1, { kind, day: 'good', rate: 1, fresh: 'reset' });
    const options = { rounds: 2, checks: false, settleMs: 0 };
    expect(await runGenerated(app, options)).toMatchObject({ happened: [1, 2], showed: [1, 2] });
    const twin = await runGenerated(app, { ...options, fixed: true });
    expect(twin).toMatchObject({ happened: [], showed: [] });
  },
);

import { expect, it } from 'vitest';
import { computeDetectableRate } from '../../protocol/detection.ts';
import { Report } from '../../protocol/report.ts';
import {
  createExchange,
  createFinding,
  createLane,
  createReport,
  createRound,
  createRounds,
} from './records.js';

const taking = (...times) => times.map((ttfb) => createLane({ ttfb }));

it('gives percentiles of all requests from their release, apart from the control round', () => {
  const times = Array.from({ length: 100 }, (_, index) => index + 1);
  const result = createReport({
    records: [
      createRound({ lanes: taking(...times.slice(0, 90)), tabs: 90, spreadUs: 50 }),
      createRound({ number: 2, lanes: taking(...times.slice(90)), tabs: 90, spreadUs: 70 }),
      createRound({
        number: 3,
        kind: 'control',
        lanes: [createLane({ ttfb: 900, fcpMs: 7 })],
        spreadUs: null,
      }),
    ],
  });
  expect(Report.parse(result)).toEqual(result);
  expect(result.load).toEqual({
    statuses: { 200: 100 },
    ttfb: { p50: 50, p95: 95, max: 100 },
    load: { p50: 100, p95: 190, max: 200 },
    fcp: null,
    lcp: null,
  });
  expect(result.control.load).toMatchObject({ ttfb: { max: 900 }, fcp: { p50: 7 } });
  expect(result.spreadUs).toEqual({ p50: 50, p95: 70, max: 70 });
  expect(result.rounds[0]).not.toHaveProperty('lanes');
  expect(result.crowds).toEqual([]);
});

it('counts a timeout as the time waited, and leaves out tabs that never came', () => {
  const silent = { status: null, firstByteMs: null, loadedMs: null };
  const lanes = [createLane(silent), createLane({ ...silent, user: 'bob', outcome: 'missing' })];
  const exchanges = [createExchange({ failure: { kind: 'timeout', message: '' }, endedMs: 5100 })];
  const { load } = createReport({ records: [createRound({ lanes, exchanges })] });
  expect([load.statuses, load.ttfb.max]).toEqual([{ none: 1 }, 5000]);
});

it('rests the detectable rate on the rounds that counted', () => {
  const records = createRounds(25, (index) => ({ counted: index < 20 }));
  expect(createReport({ records }).detectableRate).toBe(computeDetectableRate(20));
  expect(createReport({ records: [createRound({ counted: false })] }).detectableRate).toBeNull();
});

it('claims no figures for a direct fire', () => {
  const lanes = [createLane({ arrivedMs: null, status: null, firstByteMs: null, loadedMs: null })];
  const result = createReport({
    records: [createRound({ lanes, spreadUs: null, startSpreadUs: 900 })],
  });
  expect([result.load.statuses, result.spreadUs, result.detectableRate]).toEqual([{}, null, null]);
});

it('judges each threshold, and makes a failure of one that is exceeded', () => {
  const result = createReport({
    records: createRounds(2, (index) => ({ lanes: taking(10, index ? 400 : 20) })),
    thresholds: [
      { metric: 'ttfb', figure: 'p95', limitMs: 300 },
      { metric: 'ttfb', figure: 'p50', limitMs: 10 },
      { metric: 'lcp', figure: 'max', limitMs: 1 },
    ],
  });
  expect(result.thresholds.map(({ verdict, valueMs }) => [verdict, valueMs])).toEqual([
    ['fail', 400],
    ['pass', 10],
    ['unmeasured', null],
  ]);
  expect(result.findings).toMatchObject([
    { id: 'threshold:ttfb.p95', severity: 'fail', rounds: [2] },
  ]);
});

it('gives the delays at which a finding showed', () => {
  const records = createRounds(6, (index) => ({ sweptMs: index * 4 }));
  const { findings } = createReport({ records, findings: [createFinding({ rounds: [2, 3] })] });
  expect(findings[0].window).toEqual({ offsetsMs: [4, 8], sweptMs: [0, 20] });
});

it('groups rounds by the size of their crowd, counting only failures as hits', () => {
  const { crowds } = createReport({
    records: createRounds(4, (index) => ({ tabs: index < 2 ? 2 : 10 })),
    findings: [createFinding({ rounds: [4] }), createFinding({ severity: 'note', rounds: [1] })],
  });
  expect(crowds).toMatchObject([
    { tabs: 2, rounds: 2, hits: 0 },
    { tabs: 10, rounds: 2, hits: 1 },
  ]);
});

it('never has a page loaded before its first byte', () => {
  const lanes = [createLane({ ttfb: 159, loadedMs: 260, gateMs: 160 })];
  expect(createReport({ records: [createRound({ lanes })] }).load.load.max).toBe(159);
});

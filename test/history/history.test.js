import { readdirSync, statSync } from 'node:fs';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { load } from 'cheerio';
import { afterEach, beforeEach, expect, it } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { Report, RunSummary } from '../../protocol/report.ts';
import { exportRun, openHistory } from '../../server/history/index.ts';
import {
  createExchange,
  createFinding,
  HOSTILE,
  createLane,
  createReport,
  createReportWithText,
  createRound,
  createRounds,
} from '../report/records.js';
import { beginRun, createDirectory, storeRun } from './stored-runs.js';
import { runSynchronously } from '../../server/support/waiting.ts';

let directory, history;
beforeEach(() => (history = openHistory((directory = createDirectory()))));
afterEach(() => history.close());

const ids = (query) => history.list(query).map(({ id }) => id);
const daysAgo = (days) => new Date(Date.now() - days * 86_400_000).toISOString();

it('gives back a run and its rounds as they were, whatever their text', () => {
  const whole = createReportWithText(HOSTILE);
  const record = createRound({ exchanges: [createExchange({ text: HOSTILE })] });
  storeRun(history, whole, [record]);
  history.close();
  history = openHistory(directory);
  expect(history.get('run-1')).toEqual(whole);
  expect(history.round('run-1', 1)).toEqual(record);
  expect(history.list({ search: HOSTILE }).map((run) => RunSummary.parse(run))).toMatchObject([
    { title: HOSTILE, rounds: 1, kinds: ['shared-session'] },
  ]);
  expect(() => history.round('run-1', 7)).toThrow(/no round 7. Choose from 1 to 1/);
});

it('assembles a running run from its rounds, with the figures that it will end with', () => {
  const records = createRounds(3, (index) => ({ lanes: [createLane({ ttfb: 10 ** index })] }));
  const thresholds = [{ metric: 'ttfb', figure: 'max', limitMs: 500 }];
  const whole = createReport({ records, findings: [createFinding()], thresholds });
  history.begin(beginRun({ thresholds }));
  runSynchronously(history.addRound('run-1', createRound({ number: 0, kind: 'setup' }), null, []));
  runSynchronously(
    history.addRound('run-1', records[0], whole.rounds[0], [
      createFinding({ id: 'later withdrawn' }),
    ]),
  );
  runSynchronously(history.addRound('run-1', records[1], whole.rounds[1], [createFinding()]));
  runSynchronously(history.addRound('run-1', records[2], whole.rounds[2], whole.findings));
  const other = openHistory(directory);
  const seen = Report.parse(other.get('last'));
  expect(seen).toEqual({ ...whole, state: 'running', durationMs: seen.durationMs });
  expect(other.list()).toMatchObject([{ state: 'running', verdict: 'found', rounds: 3 }]);
  expect(() => other.remove('run-1')).toThrow(/still going/);
  expect(other.prune({ keep: 0 })).toBe(0);
  other.close();
});

it('finds a run by its id, a unique prefix or "last"', () => {
  ['ab', 'abc1', 'abd2'].forEach((id, age) =>
    storeRun(history, createReport({ id, startedAt: daysAgo(age) })),
  );
  expect(['ab', 'abd', 'last'].map((id) => history.get(id).id)).toEqual(['ab', 'abd2', 'ab']);
  expect(() => history.get('a')).toThrow(/several runs/);
  for (const id of ['', '%', 'zz', "' OR 1 --"]) expect(() => history.get(id)).toThrow(InputError);
});

it('lists the newest first, and searches by every word in any case', () => {
  storeRun(history, createReport({ id: 'old', title: 'CAFÉ 100%', startedAt: daysAgo(2) }));
  storeRun(
    history,
    createReport({ id: 'new', findings: [createFinding()], startedAt: daysAgo(1) }),
  );
  expect([ids(), ids({ limit: 1, offset: 1 })]).toEqual([['new', 'old'], ['old']]);
  const searches = ['café', '%', 'Shared-Session shop.test', 'found café'];
  expect(searches.map((search) => ids({ search }))).toEqual([['old'], ['old'], ['new'], []]);
});

it('prunes by age and by count', () => {
  for (const age of [1, 2, 3, 40])
    storeRun(history, createReport({ id: `d${age}`, startedAt: daysAgo(age) }));
  const counts = [{}, { olderThanMs: 30 * 86_400_000 }, { keep: 2 }].map((rule) =>
    history.prune(rule),
  );
  expect([counts, ids()]).toEqual([
    [0, 1, 1],
    ['d1', 'd2'],
  ]);
});

it('gives the space of a deleted run back', () => {
  const text = randomBytes(1_000_000).toString('hex');
  storeRun(history, createReport(), [createRound({ exchanges: [createExchange({ text })] })]);
  history.remove('run-1');
  const sizes = readdirSync(directory).map((name) => statSync(join(directory, name)).size);
  expect(ids()).toEqual([]);
  expect(Math.max(...sizes)).toBeLessThan(100_000);
});

it.skipIf(process.platform === 'win32')('keeps its files from other accounts', () => {
  history.begin(beginRun());
  const names = ['.', ...readdirSync(directory, { recursive: true })];
  expect(names).toContain('history.db-wal');
  expect(names.filter((name) => statSync(join(directory, name)).mode & 0o077)).toEqual([]);
});

it('refuses to be used once closed', () => {
  history.close();
  expect(() => history.list()).toThrow(/not open/);
});

it('exports the round with a finding, however late it came', () => {
  const records = [...createRounds(90), createRound({ number: 91, kind: 'control' })];
  storeRun(
    history,
    createReport({ records, findings: [createFinding({ rounds: [80], evidence: [] })] }),
    records,
  );
  expect(exportRun(history, 'last', 'har').filename).toBe('startgate-run-1-round-80.har');
  const data = JSON.parse(load(exportRun(history, 'last', 'html').text)('#startgate-data').text());
  expect(data.rounds.map(({ number }) => number)).toEqual(expect.arrayContaining([1, 80, 91]));
});

import { cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { gunzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { RoundRecord } from '../../protocol/records.ts';
import { Report } from '../../protocol/report.ts';
import { exportRun, openHistory } from '../../server/history/index.ts';
import { renderJson, renderJunit, formatTerminalSummary } from '../../server/report/index.ts';
import { createReport, createRounds } from '../report/records.js';
import { readHistoryTexts } from './history-texts.js';
import { createDirectory, storeRun } from './stored-runs.js';

// Never write these files again. runs.json.gz is all that the same version read back from history.db.
const RELEASED = [
  // By commit 014ee86, against the demo shop.
  { version: '0.1.0', count: 6 },
  // By commit de18a77, on pages long enough to be stored as differences. One run was killed.
  { version: 'schema-2', count: 3 },
  // By commit 29e171c, with passwords inside its scenarios. Two runs were killed, and left a log.
  { version: '29e171c', count: 3 },
];
const LEAKED_PASSWORD = /\w+-(?:inner|dsn)-\d+/g;
const file = (version, name) => new URL(`files/${version}/${name}`, import.meta.url);
const getRuns = (version) => JSON.parse(gunzipSync(readFileSync(file(version, 'runs.json.gz'))));

function copyReleased(version) {
  const directory = createDirectory();
  cpSync(file(version, ''), directory, { recursive: true });
  return directory;
}

/** Makes a scenario from before the scrub comparable with one from after it. */
function maskScenario(report) {
  if (!report.title.startsWith('killed-')) return report;
  const scenario = report.scenario.replace(LEAKED_PASSWORD, '_').replace(/‹[\da-f]{8}›/g, '_');
  return { ...report, scenario: parse(scenario) };
}

function openReleased(version, directory = copyReleased(version)) {
  const history = openHistory(directory);
  onTestFinished(() => history.close());
  return history;
}

it.for(RELEASED)('gives back every run and round from $version, beside a new run', (released) => {
  const [history, runs] = [openReleased(released.version), getRuns(released.version)];
  expect(history.list()).toEqual(runs.map(({ summary }) => summary));
  storeRun(history, createReport(), createRounds(2));
  expect(runs).toHaveLength(released.count);
  for (const run of runs) {
    const { id } = run.summary;
    expect(maskScenario(Report.parse(history.get(id)))).toEqual(maskScenario(run.report));
    const stored = history.roundNumbers(id).map((number) => history.round(id, number));
    expect(stored.map((round) => RoundRecord.parse(round))).toEqual(run.rounds);
  }
});

it.for(RELEASED)('writes each run from $version in every format', ({ version }) => {
  const history = openReleased(version);
  for (const { report: whole, rounds: stored } of getRuns(version)) {
    const har = whole.fire === 'gate' && stored.length > 0 ? ['har'] : [];
    for (const format of ['json', 'junit', 'html', 'scenario', ...har]) {
      expect(exportRun(history, whole.id, format).text).toContain('localhost');
    }
  }
});

const findLeaks = (directory) => new Set(readHistoryTexts(directory).join().match(LEAKED_PASSWORD));

it('scrubs the passwords that 29e171c left in its tables and its log', () => {
  const directory = copyReleased('29e171c');
  expect(findLeaks(directory).size).toBe(6);
  // The history stays open, since closing it would empty the log anyway.
  openReleased('29e171c', directory);
  expect(findLeaks(directory)).toEqual(new Set());
});

it('scrubs what a deleted run left in free pages', () => {
  const directory = copyReleased('29e171c');
  {
    using connection = new DatabaseSync(join(directory, 'history.db'));
    connection.exec(
      'PRAGMA auto_vacuum = INCREMENTAL; PRAGMA secure_delete = OFF; DELETE FROM runs',
    );
  }
  expect(findLeaks(directory).size).toBeGreaterThan(0);
  openReleased('29e171c', directory);
  expect(findLeaks(directory)).toEqual(new Set());
});

it('scrubs a run that an older process is still writing only once that has ended', () => {
  const directory = copyReleased('29e171c');
  using connection = new DatabaseSync(join(directory, 'history.db'));
  const { lock } = connection.prepare('SELECT lock FROM runs ORDER BY started_ms DESC').get();
  mkdirSync(join(directory, 'running'));
  const lockHolder = new DatabaseSync(join(directory, 'running', lock));
  lockHolder.exec('PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE');
  openHistory(directory).close();
  expect(findLeaks(directory)).toEqual(new Set(['Long-inner-75', 'Long-dsn-76']));
  lockHolder.close();
  openHistory(directory).close();
  expect(findLeaks(directory)).toEqual(new Set());
});

it('opens and scrubs the other runs when one is damaged', () => {
  const directory = copyReleased('29e171c');
  const [killedLong, killedShort] = getRuns('29e171c').map(({ summary }) => summary.id);
  {
    using connection = new DatabaseSync(join(directory, 'history.db'));
    connection.prepare("UPDATE reports SET report = x'1f00' WHERE run = ?").run(killedShort);
  }
  const history = openReleased('29e171c', directory);
  expect(() => history.get(killedShort)).toThrow(/damaged/);
  expect(history.get(killedLong).rounds).toHaveLength(4);
  expect(findLeaks(directory)).toEqual(new Set());
});

it('reads a JSON report from 0.1.0 whole', () => {
  const text = readFileSync(file('0.1.0', 'report.json'), 'utf8');
  const whole = Report.parse(JSON.parse(text));
  expect(JSON.parse(renderJson(whole))).toEqual(JSON.parse(text));
  expect(formatTerminalSummary(whole, { colour: false })).toContain('2 failures in 2 of 2 rounds');
  expect(renderJunit(whole)).toContain('failures="2"');
});

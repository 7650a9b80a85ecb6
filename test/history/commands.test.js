import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Command } from 'commander';
import { beforeEach, expect, it } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import * as historyCommand from '../../server/cli/history.ts';
import * as reportCommand from '../../server/cli/report.ts';
import { openHistory } from '../../server/history/index.ts';
import { createFinding, HOSTILE, createReport, createRounds } from '../report/records.js';
import { createDirectory, storeRun } from './stored-runs.js';

let directory, cwd;

beforeEach(() => {
  directory = createDirectory();
  cwd = dirname(directory);
  const history = openHistory(directory);
  storeRun(
    history,
    createReport({ id: 'old', title: HOSTILE, startedAt: '2020-01-01T00:00:00.000Z' }),
  );
  const startedAt = new Date().toISOString();
  storeRun(
    history,
    createReport({ id: 'new', findings: [createFinding()], startedAt }),
    createRounds(2),
  );
  history.close();
});

function startgate(line) {
  let output = '';
  const stdout = { write: (text) => (output += text) };
  const io = { stdout, stderr: { write: () => true }, env: { STARTGATE_HOME: directory }, cwd };
  const program = new Command().exitOverride();
  historyCommand.defineCommand(program.command('history'), io);
  reportCommand.defineCommand(program.command('report').argument('<id>'), io);
  program.parse(line.split(' '), { from: 'user' });
  return output;
}

const listed = (flags = '') => JSON.parse(startgate(`history --json${flags}`)).map(({ id }) => id);

it('lists runs as plain text, newest first', () => {
  const lines = startgate('history').split('\n');
  expect(lines[1]).toMatch(/^new .* found +2 +2 +shop.yaml +shared-session$/);
  expect(lines.join('')).not.toMatch(/\p{C}/u);
  expect([listed(' --search clean'), listed(' --limit 1')]).toEqual([['old'], ['new']]);
});

it.each(['--delete ol', '--prune 30d', '--prune 1'])('deletes the old run with %s', (flags) => {
  expect(startgate(`history ${flags}`)).toMatch(/^Deleted (run old|1 run)\./);
  expect(listed()).toEqual(['new']);
});

it('says what to do when history is empty', () => {
  startgate('history --prune 0');
  expect(startgate('history')).toContain('startgate demo');
});

it('prints a summary, or a format to standard output', () => {
  expect(startgate('report last')).toContain('FAIL shared-session in 1 of 2 rounds');
  expect(JSON.parse(startgate('report old --json -')).verdict).toBe('clean');
});

it('writes every format', () => {
  startgate('report new --json a --junit b --html c --har d --round 2 --scenario e');
  expect([...'abcde'].map((name) => readFileSync(join(cwd, name), 'utf8'))).toEqual(
    ['"format": 1', '<failure', '<!doctype', 'Round 2 of run new', 'target:'].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

it.each([
  ['history --limit 0', /whole number/],
  ['history --prune soon', /30d/],
  ['history --delete nothing', /no run "nothing"/],
  ['report nothing', /startgate history/],
  ['report new --round 1', /--har/],
  ['report new --har a --round x', /round's number/],
  ['report new --json a --har b --round 9', /no round 9/],
  ['report new --json a --junit a', /same file/],
  ['report new --json a --html missing/b', /directory does not exist/],
])('refuses "%s" and changes nothing', (line, message) => {
  expect(() => startgate(line)).toThrow(InputError);
  expect(() => startgate(line)).toThrow(message);
  expect([listed(), readdirSync(cwd)]).toEqual([['new', 'old'], ['data']]);
});

it('finds a run by the title of its finding', () => {
  const history = openHistory(directory);
  const findings = [createFinding({ id: 'overrun:race.1', kind: 'overrun' })];
  storeRun(history, createReport({ id: 'over', findings }));
  expect(history.list({ search: 'Limit overrun' }).map(({ id }) => id)).toEqual(['over']);
  history.close();
});

it("writes one finding's scenario, and a scan's first finding's in place of its own", () => {
  const history = openHistory(directory);
  const findings = ['a', 'b'].map((name) =>
    createFinding({ id: `leak-${name}`, scenario: `${name}\n` }),
  );
  storeRun(history, createReport({ id: 'scan', routes: [], findings }));
  history.close();
  expect(startgate('report scan --scenario -')).toBe('a\n');
  expect(startgate('report scan --finding leak-b --scenario -')).toBe('b\n');
  expect(startgate('report new --finding shared')).toMatch(/^FAIL shared-session/);
  expect(() => startgate('report scan --finding leak --scenario -')).toThrow(/several[^]*leak-b/);
  expect(() => startgate('report old --finding leak')).toThrow(/no finding "leak"/);
  expect(() => startgate('report scan --finding leak-a --json -')).toThrow(/goes with --scenario/);
});

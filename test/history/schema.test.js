import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { beforeEach, expect, it } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { Report } from '../../protocol/report.ts';
import { openHistory } from '../../server/history/index.ts';
import { MIGRATIONS } from '../../server/history/migrations.ts';
import { openDatabase } from '../../server/history/open-database.ts';
import { createDirectory } from './stored-runs.js';

// A dump of a real version 1 history. Never regenerate it: every later release must open it.
const VERSION_1 = readFileSync(new URL('version-1.sql', import.meta.url), 'utf8');
let directory, file;

beforeEach(() => {
  directory = createDirectory();
  file = join(directory, 'history.db');
  mkdirSync(directory);
});

function create(sql) {
  const connection = new DatabaseSync(file);
  connection.exec(sql);
  connection.close();
}

function expectRefusedUntouched(message, files = [file]) {
  const contents = () => files.map((each) => readFileSync(each, 'hex'));
  const before = contents();
  expect(() => openHistory(directory)).toThrow(InputError);
  expect(() => openHistory(directory)).toThrow(message);
  expect(contents()).toEqual(before);
}

it('opens a history of version 1', () => {
  create(VERSION_1);
  const history = openHistory(directory);
  expect(history.list()).toMatchObject([{ id: 'killed', state: 'interrupted' }, { id: 'whole' }]);
  for (const id of ['killed', 'whole']) {
    expect(Report.parse(history.get(id))).toMatchObject({
      verdict: 'found',
      rounds: [{ number: 1 }],
      findings: [{ evidence: [{ marks: ['‹0a1b2c3d›'] }] }],
    });
    expect(history.round(id, 1).lanes).toHaveLength(2);
  }
  history.close();
});

it('applies each missing migration once, and none if one of them fails', () => {
  create(VERSION_1);
  const later = [...MIGRATIONS, "ALTER TABLE runs ADD COLUMN note TEXT DEFAULT 'none'"];
  expect(() => openDatabase(file, [...later, 'not SQL'])).toThrow(/syntax/);
  openDatabase(file, later).close();
  const database = openDatabase(file, later);
  expect(database.all('SELECT note FROM runs')).toEqual([{ note: 'none' }, { note: 'none' }]);
  expect(database.all('PRAGMA journal_mode')).toEqual([{ journal_mode: 'wal' }]);
  database.close();
});

it.each(['DELETE', 'WAL'])('refuses a newer history in %s mode untouched', (mode) => {
  create(`PRAGMA journal_mode = ${mode}; CREATE TABLE later (a); PRAGMA user_version = 99`);
  expectRefusedUntouched(/newer Startgate \(schema 99/);
});

it('refuses a newer history whose version is still in the log of a killed process', () => {
  const sql = 'PRAGMA journal_mode = WAL; CREATE TABLE later (a); PRAGMA user_version = 99';
  const source = `new (require('node:sqlite').DatabaseSync)(process.argv[1]).exec('${sql}'); process.kill(process.pid, 'SIGKILL')`;
  expect(() => execFileSync(process.execPath, ['--eval', source, file])).toThrow();
  expectRefusedUntouched(/newer Startgate/, [file, `${file}-wal`]);
});

it('does not overwrite a file that is not a database', () => {
  writeFileSync(file, 'my notes\n'.repeat(500));
  expectRefusedUntouched(/damaged.*Move it aside/);
});

it('does not overwrite a history that was cut short', () => {
  create(VERSION_1);
  writeFileSync(file, readFileSync(file).subarray(0, 5000));
  expectRefusedUntouched(/damaged/);
});

it("leaves another program's database alone", () => {
  create('CREATE TABLE recipes (name)');
  expectRefusedUntouched(/not a history/);
});

it('says so when the data directory is a file', () => {
  writeFileSync(file, '');
  expect(() => openHistory(file)).toThrow(/directory is a file.*STARTGATE_HOME/);
});

import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { checkWritable, writeReport } from '../../server/report/index.ts';
import { createCrampedScript, createNodeScript } from './node-script.js';

const onPosix = it.skipIf(process.platform === 'win32');
let directory, file;

beforeEach(() => {
  directory = fs.mkdtempSync(join(process.env.STARTGATE_HOME, 'reports-'));
  file = join(directory, 'old.json');
  fs.writeFileSync(file, 'old', { mode: 0o600 });
});

function expectUntouched() {
  expect([fs.readdirSync(directory), fs.readFileSync(file, 'utf8')]).toEqual([['old.json'], 'old']);
}

it('checks a path without changing a file or leaving one', () => {
  checkWritable(file);
  checkWritable(join(directory, 'new.json'));
  expectUntouched();
});

it.each([
  ['missing/report.json', /directory does not exist/],
  ['.', /it is a directory/],
  ['old.json/report.json', /not a directory|does not exist/],
  ['x'.repeat(300), /too long|does not exist/],
])('names what is wrong with the path %#', (name, cause) => {
  expect(() => checkWritable(join(directory, name))).toThrow(InputError);
  expect(() => writeReport(join(directory, name), 'new')).toThrow(cause);
});

onPosix('writes through a link, and keeps the file private if it was', () => {
  const link = join(directory, 'link.json');
  fs.symlinkSync(file, link);
  writeReport(link, 'new');
  expect([fs.readFileSync(file, 'utf8'), fs.statSync(file).mode & 0o777]).toEqual(['new', 0o600]);
});

onPosix('keeps the old file whole when the disk fills', () => {
  const source = `try { reports.writeReport(${JSON.stringify(file)}, 'x'.repeat(1e6)); }
    catch (error) { console.log(error.name); }`;
  expect(String(execFileSync('sh', createCrampedScript(16, source)))).toBe('InputError\n');
  expectUntouched();
});

it.runIf(fs.existsSync('/dev/full'))('says that a full disk is full', () => {
  expect(() => writeReport('/dev/full', 'new')).toThrow(/disk is full/);
});

onPosix('writes to its own output, be that a pipe or a file', () => {
  const script = createNodeScript(`console.log('before');
    reports.checkWritable('/dev/stdout');
    reports.writeReport('/dev/stdout', 'x'.repeat(900_000));`);
  const expected = `before\n${'x'.repeat(900_000)}`;
  expect(String(execFileSync(process.execPath, script)) === expected).toBe(true);
  const descriptor = fs.openSync(file, 'w');
  execFileSync(process.execPath, script, { stdio: ['ignore', descriptor] });
  fs.closeSync(descriptor);
  expect(fs.readFileSync(file, 'utf8') === expected).toBe(true);
});

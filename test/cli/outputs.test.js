import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createTempDirectory, runCli } from '../support/cli.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

const QUICK_FLAGS = ['--browser', 'light', '--tabs', '2', '--rounds', '1'];
const JSON_REPORT = '{\n  "format": 1,\n  "id": "0a1b2c3d"\n}\n';

async function createProject() {
  const target = await startTarget(serveCorrectApp);
  const cwd = createTempDirectory();
  const home = createTempDirectory();
  const write = (name, text) => {
    fs.mkdirSync(join(cwd, name, '..'), { recursive: true });
    fs.writeFileSync(join(cwd, name), text);
  };
  for (const name of ['a/race.yaml', 'b/race.yaml']) {
    write(name, `target: ${target.url}\nrace: [{ get: / }]\n`);
  }
  write('upload.yaml', `target: ${target.url}\nrace: [{ post: /, body: { file: sent.json } }]\n`);
  write('sent.json', JSON_REPORT);
  write('notes.txt', 'my notes\n');
  write('empty.csv', '');
  write('recorded.har', '{"log":{"version":"1.2","creator":{"name":"WebInspector"}}}');
  write('other-tool.xml', '<?xml version="1.0"?>\n<testsuites name="vitest"/>');
  fs.symlinkSync('a/race.yaml', join(cwd, 'race-link'));
  fs.symlinkSync('new.json', join(cwd, 'dangling-link'));
  fs.symlinkSync('a', join(cwd, 'directory-link'));
  fs.linkSync(join(cwd, 'sent.json'), join(cwd, 'hard-link'));
  const read = (name) => fs.readFileSync(join(cwd, name), 'utf8');
  const readAll = () =>
    fs
      .readdirSync(cwd, { recursive: true })
      .map((name) => [name, fs.lstatSync(join(cwd, name)).isFile() && read(name)]);
  const runCommand = (line) => {
    const args = line
      .split(' ')
      .map((word) => word.replace('URL', target.url).replace('HOME', home));
    const flags = args[0] === 'run' && !args.includes('--hub') ? QUICK_FLAGS : [];
    return runCli([...args, ...flags], { cwd, env: { STARTGATE_HOME: home } });
  };
  return { target, read, readAll, write, runCommand };
}

const IS_INPUT = 'this command reads that file';

test.for([
  ['run --junit a/race.yaml b/race.yaml', 'is not a JUnit report'],
  ['run a/race.yaml --json a/race.yaml', IS_INPUT],
  ['run a/race.yaml --html race-link', IS_INPUT],
  ['run a --html directory-link/race.yaml', 'is not an HTML report'],
  ['run upload.yaml --json sent.json', IS_INPUT],
  ['run a upload.yaml --json hard-link', IS_INPUT],
  ['run upload.yaml --json sent.json --hub URL#token=a', IS_INPUT],
  ['run URL --json HOME/history.db', IS_INPUT],
  ['run URL --junit other-tool.xml', 'is not a JUnit report'],
  ['run URL --html sent.json', 'is not an HTML report'],
  ['run URL --json new.json --junit dangling-link', 'the same file'],
  ['run URL --json a/new --junit directory-link/new', 'the same file'],
  ['run URL --json sent.json --html hard-link', 'the same file'],
  ['run URL --json - --junit /dev/stdout', 'the same file'],
  ['scan URL --users empty.csv --json empty.csv', IS_INPUT],
  ['scan URL --html notes.txt', 'is not an HTML report'],
  ['report last --har recorded.har', 'is not a HAR'],
  ['report last --scenario race-link', 'is not an unedited export'],
  ['report last --json HOME/history.db-wal', IS_INPUT],
  ['login URL --out hard-link', 'is not a storage state'],
  ['init URL --out race-link', 'exists'],
])('%s is refused before anything is sent or changed', async ([line, message]) => {
  const { target, readAll, runCommand } = await createProject();
  const filesBefore = readAll();
  expect(await runCommand(line)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect([target.seen, readAll()]).toEqual([[], filesBefore]);
});

test('an earlier output of the same kind is replaced, and an edited scenario is not', async () => {
  const { read, write, runCommand } = await createProject();
  const flags = '--json dangling-link --junit out.xml --html empty.csv';
  const exportLine = `report last ${flags} --har out.har --scenario out.yaml`;
  for (const line of [`run a b ${flags}`, exportLine, `run upload.yaml ${flags}`, exportLine]) {
    expect(await runCommand(line)).not.toMatchObject({ status: 2 });
  }
  for (const name of ['new.json', 'out.xml', 'empty.csv'])
    expect(read(name)).toContain('upload.yaml');
  for (const name of ['out.har', 'out.yaml']) expect(read(name)).toMatch(/post/i);

  write('out.yaml', `${read('out.yaml')}# edited\n`);
  expect(await runCommand(exportLine)).toMatchObject({ status: 2 });
  expect(read('out.yaml')).toContain('# edited');
});

test('a file that appears during the run is not replaced', async () => {
  const { target, read, write, runCommand } = await createProject();
  target.server.once('request', () => write('out.json', 'my notes'));
  const { status, stderr } = await runCommand('run URL --json out.json');
  expect([status, read('out.json')]).toEqual([2, 'my notes']);
  expect(stderr).toContain('is not a JSON report');
});

test('scenarios with one base name have different names in every report', async () => {
  const { read, runCommand } = await createProject();
  await runCommand('run a/race.yaml b a --junit out.xml --json out.json');
  const getClassNames = () => [...new Set(read('out.xml').match(/(?<=classname=")[^"]*/g))];
  expect(getClassNames()).toEqual(['a/race.yaml', 'b/race.yaml', 'a/race.yaml (2)']);
  const titles = JSON.parse(read('out.json')).runs.map(({ title }) => title);
  expect(titles).toEqual(['a/race.yaml', 'b/race.yaml', 'a/race.yaml']);

  // A CI job may run them one by one, and merge the files.
  await runCommand('run b/race.yaml --junit out.xml');
  expect(getClassNames()).toEqual(['b/race.yaml']);
});

test("an error message does not repeat a URL's password", async () => {
  const { runCommand } = await createProject();
  const { status, stderr } = await runCommand('run URL --prxy=http://ann:hunter22@proxy.test');
  expect([status, stderr]).toEqual([2, expect.stringContaining('http://ann:***@proxy.test')]);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { runCli, createTempDirectory } from '../support/cli.js';
import { findFreePort, serveCorrectApp, startTarget } from '../support/servers.js';

/** Bad input must be refused before anything grows. */
const SMALL_HEAP = { nodeFlags: ['--max-old-space-size=128'] };

function expectRefusal({ status, stdout, stderr }, message) {
  expect(stderr).toMatch(message);
  expect(stderr.trim().split('\n')).toHaveLength(1);
  expect(stdout).not.toMatch(/Round|CLEAN/);
  expect(status).toBe(2);
}

test.for([
  ['ftp://localhost/', /http/],
  ['http://', /not a URL/],
  ['nowhere.yaml', /nowhere\.yaml/],
  ['URL --tabs 1', /at least two requests/],
  ['URL --tabs ten', /--tabs.*whole number from 1 to 10000/],
  ['URL --tabs 10001 --browser light', /whole number from 1 to 10000/],
  ['URL --tabs 201', /at most 200, or light tabs/],
  ['URL --rounds 100001', /whole number from 1 to 100000/],
  ['URL --browser safari', /"safari".*chromium, firefox or light/],
  ['URL --fire later', /gate, direct/],
  ['URL --timeout soon', /--timeout.*5ms/],
  ['URL --ca nowhere.pem', /nowhere\.pem for --ca/],
  ['URL --wait-for 3', /Add --hub/],
  ['URL --json a --html a', /own file/],
  ['URL --json .', /directory/],
])('"run %s" gives one message, and sends nothing', async ([words, message]) => {
  const { url, seen } = await startTarget(serveCorrectApp);
  const args = ['run', ...words.replace('URL', url).split(' ')];
  expectRefusal(await runCli(args, { ...SMALL_HEAP, cwd: createTempDirectory() }), message);
  expect(seen).toEqual([]);
});

test('a mistake in a scenario is told before a browser is looked for', async () => {
  const cwd = createTempDirectory();
  writeFileSync(
    join(cwd, 'shop.yaml'),
    'target: localhost:1\nrace:\n  - get: /\n    delay: soon\n',
  );
  const ended = await runCli(['run', 'shop.yaml'], { cwd, env: { STARTGATE_CHROMIUM: 'none' } });
  expectRefusal(ended, /shop\.yaml, line 4: "delay" is "soon".*0\.\.20ms/);
});

test.for(['chromium', 'firefox'])('a missing %s says how to get one', async (browser) => {
  const { url } = await startTarget(serveCorrectApp);
  const setting = `STARTGATE_${browser.toUpperCase()}`;
  const env = { [setting]: join(createTempDirectory(), 'browser') };
  const ended = await runCli(['run', url, '--browser', browser], { env });
  expectRefusal(ended, new RegExp(`Cannot find a browser at .*${setting}`));
});

test('a target that is down is inconclusive, before a browser is looked for', async () => {
  const port = await findFreePort();
  const { status, stdout } = await runCli(['run', `localhost:${port}`], {
    env: { STARTGATE_CHROMIUM: 'none' },
  });
  expect(stdout).toMatch(new RegExp(`INCONCLUSIVE\\s+Cannot reach http://localhost:${port}`));
  expect(status).toBe(3);
});

test('a port in use names the flag that picks another', async () => {
  const { port } = await startTarget(serveCorrectApp);
  expectRefusal(await runCli(['serve', '--port', port]), /in use.*--port/);
  expectRefusal(await runCli([], { env: { PORT: String(port) } }), /in use/);
  expectRefusal(await runCli([], { env: { PORT: 'eighty' } }), /PORT "eighty"/);
});

test('a mistyped command is refused, and does not start a hub', async () => {
  const { status, stderr } = await runCli(['rnu']);
  expect([status, stderr]).toEqual([2, expect.stringContaining('Did you mean run?')]);
});

test.for(['', 'serve', 'run', 'demo', 'init', 'agent', 'history', 'report'])(
  '"%s --help" has an example',
  async (command) => {
    const { status, stdout } = await runCli([command, '--help'].filter(Boolean));
    expect([status, stdout]).toEqual([0, expect.stringMatching(/Examples?:\n +startgate /)]);
  },
);

test('--version gives the package’s', async () => {
  const { version } = JSON.parse(readFileSync(getPackagePath('package.json'), 'utf8'));
  expect(await runCli(['--version'])).toEqual({ status: 0, stdout: `${version}\n`, stderr: '' });
});

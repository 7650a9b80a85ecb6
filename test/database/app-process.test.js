import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { AppProcess } from '../../server/database/app-process.ts';
import { findFreePort } from '../support/ports.js';
import { filterAlive, findDescendants } from '../support/processes.js';

/** Logs each path, and exits with 9 on /crash. */
const SERVER_SCRIPT = `require('http').createServer((request, response) => {
  console.log(request.url);
  if (request.url === '/crash') process.exit(9);
  if (request.url === '/flood') console.log('line\\n'.repeat(500000) + 'last');
  response.end(JSON.stringify({ pid: process.pid, url: process.env.DATABASE_URL }));
}).listen(process.env.PORT, '127.0.0.1')`;
const SERVER_COMMAND = `"${process.execPath}" -e "$SERVER_SCRIPT"`;

async function createApp(command, options) {
  const port = await findFreePort();
  const variables = { SERVER_SCRIPT, PORT: String(port), DATABASE_URL: 'postgres://proxy/app' };
  const { signal } = new AbortController();
  const app = new AppProcess({ command, env: process.env, variables, signal, ...options });
  onTestFinished(() => app.close());
  const target = `http://127.0.0.1:${port}`;
  const request = async (path) => (await fetch(target + path)).json();
  return { app, variables, request, readiness: { target, timeoutMs: 60_000 } };
}

test('starts the app with its variables, cuts out its log, and starts it again after a crash', async () => {
  const { app, request, readiness } = await createApp(SERVER_COMMAND);
  await app.start(readiness);
  expect((await request('/first')).url).toBe('postgres://proxy/app');
  await expect.poll(() => app.readLog(0)).toMatch(/first\n$/);
  const logOffset = app.logOffset;
  await request('/crash').catch(() => {});
  await expect.poll(() => app.isRunning).toBe(false);
  await app.close();
  expect(app.readLog(logOffset)).toBe('/crash\n');
  await app.start(readiness);
  await request('/flood');
  await expect.poll(() => app.readLog(0).slice(-5)).toBe('last\n');
  expect(app.readLog(0)).toMatch(/^\[…\]\nline\n/);
  expect(app.readLog(0).length).toBeLessThan(20_000);
});

test('ends a server that the command left in the background', async () => {
  const { app, request, readiness } = await createApp(`${SERVER_COMMAND} &`);
  await app.start(readiness);
  const server = await request('/');
  expect(app.isRunning).toBe(true);
  await app.close();
  await expect.poll(() => filterAlive([server])).toEqual([]);
});

test('says why a start failed, with redacted output', async () => {
  const redact = (text) => text.replace('hunter2', '***');
  const failing = await createApp('echo bad password hunter2 >&2; exit 3', { redact });
  await expect(failing.app.start(failing.readiness)).rejects.toThrow(
    /exited with 3[^]*bad password \*\*\*$/,
  );
  const silent = await createApp('sleep 600');
  await expect(silent.app.start({ ...silent.readiness, timeoutMs: 50 })).rejects.toThrow(
    /within 0.05 s/,
  );
  expect(silent.app.isRunning).toBe(false);
});

test('ends the app when its start is aborted', async () => {
  const controller = new AbortController();
  const { app, readiness } = await createApp('sleep 600', { signal: controller.signal });
  const starting = app.start(readiness);
  controller.abort(new Error('interrupted'));
  await expect(starting).rejects.toThrow('interrupted');
  expect(app.isRunning).toBe(false);
});

test('ends the app when the process that started it gets SIGKILL', async () => {
  const { variables, readiness } = await createApp('');
  const script = `
    import { AppProcess } from '${import.meta.resolve('../../server/database/app-process.ts')}';
    const options = ${JSON.stringify({ command: `sleep 600 & ${SERVER_COMMAND}`, variables })};
    const { signal } = new AbortController();
    await new AppProcess({ ...options, env: process.env, signal }).start(${JSON.stringify(readiness)});
    console.log('ready');`;
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script]);
  onTestFinished(() => parent.kill('SIGKILL'));
  await once(parent.stdout, 'data');
  const descendants = findDescendants(parent.pid);
  expect(descendants.length).toBeGreaterThan(2);
  parent.kill('SIGKILL');
  await expect.poll(() => filterAlive(descendants)).toEqual([]);
});

import { existsSync, readFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startListening } from '../../server/support/listen.ts';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { needsFirefox } from '../support/browser.js';
import { findDescendants, filterAlive } from '../support/processes.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

test('the demo finds the bug, then finds the fix clean', async () => {
  const { status, stdout } = await runCli(['demo']);
  expect(stdout).toMatch(/FAIL shared-session[^]*FOUND[^]*The same shop, fixed[^]*CLEAN/);
  expect(status).toBe(0);
});

test.for([
  ['no scheme', 'localhost:PORT/cart', '/cart'],
  ['spaces around it', '  http://localhost:PORT/cart?a=1 ', '/cart?a=1'],
  ['a fragment', 'http://127.0.0.1:PORT/cart#top', '/cart'],
  ['accents', 'http://café.localhost:PORT/thé?q=é', '/th%C3%A9?q=%C3%A9'],
  ['credentials', 'http://ann:p%40ss-word@localhost:PORT/', '/', `Basic ${btoa('ann:p@ss-word')}`],
])('Chromium tabs go to a URL with %s', async ([, form, path, authorization]) => {
  const { port, seen } = await startTarget(serveCorrectApp);
  const args = ['run', form.replace('PORT', port), '--tabs', '2', '--rounds', '1'];
  const { status, stdout } = await runCli(args);
  expect(status).toBe(0);
  expect(seen.map(({ url, headers }) => [url, headers.authorization])).toEqual(
    Array(4).fill([path, authorization]),
  );
  expect(stdout).not.toContain('ss-word');
});

test('Chromium tabs go to an IPv6 address', async ({ skip, onTestFinished }) => {
  const server = await startListening(http.createServer(serveCorrectApp), {
    port: 0,
    host: '::1',
  }).catch(() => skip('there is no IPv6'));
  onTestFinished(() => server.close());
  const { status, stdout } = await runCli([
    'run',
    `[::1]:${server.port}`,
    '--tabs',
    '2',
    '--rounds',
    '1',
  ]);
  expect([status, stdout]).toEqual([0, expect.stringContaining('CLEAN')]);
});

test.for(['chromium', 'firefox', 'light'])(
  'Ctrl-C prints what there is, and leaves no %s process behind',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const json = join(createTempDirectory(), 'report.json');
    const size = ['--browser', browser, '--tabs', '2', '--rounds', '10000'];
    const cli = startCli([
      'run',
      (await startTarget(serveCorrectApp)).url,
      ...size,
      '--json',
      json,
    ]);
    await cli.printed(/Round +2\//);
    const started = findDescendants(cli.child.pid);
    expect(started.length > 0).toBe(browser !== 'light');
    cli.child.kill('SIGINT');
    const { status, stdout } = await cli.ended;
    expect(stdout).toMatch(/Rounds +\d+ of 10,?000[^]*INCONCLUSIVE/);
    expect(status).toBe(3);
    expect(JSON.parse(readFileSync(json, 'utf8')).state).toBe('stopped');
    await expect.poll(() => filterAlive(started)).toEqual([]);
    const profiles = started.flatMap(
      ({ command }) => /(?:-data-dir=|-profile )(\S+)/.exec(command)?.[1] ?? [],
    );
    expect(profiles.filter(existsSync)).toEqual([]);
  },
);

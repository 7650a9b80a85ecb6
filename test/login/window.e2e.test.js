import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../server/run/run.ts';
import { runCli, startCli, createTempDirectory } from '../support/cli.js';
import { startScreen } from '../support/screen.js';
import { findFreePort } from '../support/servers.js';
import { startSingleSignOn } from './single-sign-on.js';

test.for(['presses Enter', 'closes the window'])(
  'a person signs in at another origin and %s, and a run is then signed in',
  async (ending, context) => {
    const { env, press } = await startScreen(context);
    const app = await startSingleSignOn();
    const cwd = createTempDirectory();
    const storageState = join(cwd, 'ann.json');
    writeFileSync(storageState, '{ "cookies": [] }');
    chmodSync(storageState, 0o644);
    const cli = startCli(['login', app.url, '--out', 'ann.json'], { env, cwd });
    await cli.printed(/press Enter/);
    const paths = ({ seen }) => seen.map(({ url }) => url);
    // A page takes no click until it has been painted.
    const click = () => press('mousemove', '400', '400', 'click', '1');
    await expect.poll(() => click().then(() => paths(app.provider))).toContain('/clicked');
    await press('type', '271828\n');
    await expect.poll(() => paths(app)).toContain('/signed-in');
    if (ending === 'presses Enter') cli.child.stdin.write('\n');
    else await press('key', 'ctrl+w');

    expect(await cli.ended).toMatchObject({ status: 0 });
    expect(statSync(storageState).mode & 0o777).toBe(0o600);
    const { cookies, origins } = JSON.parse(readFileSync(storageState, 'utf8'));
    expect(cookies.map(({ name }) => name).sort()).toEqual(['idp', 'sid']);
    const names = origins.flatMap(({ localStorage }) => localStorage.map(({ name }) => name));
    expect(names.sort()).toEqual(['app.auth', 'device']);

    // This page takes its token from IndexedDB.
    const race = [{ get: '/spa', times: 2, until: 'GET /api' }];
    const scenario = { target: app.url, users: [{ storageState }], race };
    expect((await run({ scenario, rounds: 1 })).verdict).toBe('clean');
    expect(new Set(app.calls)).toEqual(new Set(['271828']));
  },
);

test('a target that is down is said to be, and nothing is saved', async (context) => {
  const { env } = await startScreen(context);
  const cwd = createTempDirectory();
  const url = `localhost:${await findFreePort()}`;
  const { status, stderr } = await runCli(['login', url, '--out', 'a.json'], { env, cwd });
  expect([status, existsSync(join(cwd, 'a.json'))]).toEqual([3, false]);
  expect(stderr).toContain('ERR_CONNECTION_REFUSED');
});

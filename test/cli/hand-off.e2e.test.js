// From a finding to a fix that stays fixed. `npm run check-package` runs this on the installed package.
import { appendFileSync, cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { getPackagePath } from '../../server/support/paths.ts';
import { runCli, createTempDirectory } from '../support/cli.js';
import { startTestShop } from '../support/servers.js';

const getFailures = ({ findings }) => findings.filter(({ severity }) => severity === 'fail');

/** Someone with a directory and a history of their own. */
function person(env = {}) {
  const [cwd, home] = [createTempDirectory(), createTempDirectory()];
  const bin = process.env.STARTGATE_TEST_BIN;
  return {
    cwd,
    path: (name) => join(cwd, name),
    read: (name) => readFileSync(join(cwd, name), 'utf8'),
    async startgate(status, ...args) {
      const ended = await runCli(args, { bin, cwd, env: { STARTGATE_HOME: home, ...env } });
      expect(ended.status, ended.stdout + ended.stderr).toBe(status);
      return ended;
    },
  };
}

test('a directory finds the bugs, one is handed over and fixed, and the rest accepted', async () => {
  const [staging, local, fixed] = await Promise.all([
    startTestShop(false),
    startTestShop(false),
    startTestShop(true),
  ]);
  const tester = person();
  for (const name of ['coupon.yaml', 'users.csv']) {
    cpSync(getPackagePath(`examples/${name}`), tester.path(`races/${name}`));
  }
  for (const [name, get] of [
    ['guests', '/'],
    ['wishes', '/wishlist'],
  ]) {
    const scenario = { target: 'http://localhost:8080', users: 3, race: [{ get }] };
    writeFileSync(tester.path(`races/${name}.yaml`), stringify(scenario));
  }
  const suite = async (status, { url }) => {
    await tester.startgate(
      status,
      'run',
      'races',
      '--target',
      url,
      '--rounds',
      '4',
      '--json',
      'out.json',
    );
    return JSON.parse(tester.read('out.json')).runs;
  };

  const found = await suite(1, staging);
  expect(found.map(({ title, verdict }) => [title, verdict])).toEqual([
    ['coupon.yaml', 'found'],
    ['guests.yaml', 'found'],
    ['wishes.yaml', 'found'],
  ]);
  const [coupon, , wishes] = found;
  const [bug] = getFailures(coupon);

  const developer = person({ ALICE_PASSWORD: 'wonder', BOB_PASSWORD: 'builder' });
  const handOver = (run, { id }, name) =>
    tester.startgate(0, 'report', run.id, '--finding', id, '--scenario', developer.path(name));
  await handOver(coupon, bug, 'bug.yaml');
  expect(developer.read('bug.yaml')).toContain("ALICE_PASSWORD: alice's password");
  expect(developer.read('bug.yaml')).not.toMatch(/wonder|users\.csv|startgate-test/);
  const again = ['run', 'bug.yaml', '--browser', 'light', '--json', '-', '--target'];
  const reproduced = JSON.parse((await developer.startgate(1, ...again, local.url)).stdout);
  expect(getFailures(reproduced).map(({ id }) => id)).toContain(bug.id);
  const mended = JSON.parse((await developer.startgate(0, ...again, fixed.url)).stdout);
  expect(mended.verdict).toBe('clean');

  // Light tabs would miss the bug behind the page's script, and call it clean.
  await handOver(wishes, getFailures(wishes)[0], 'wishes.yaml');
  expect(parse(developer.read('wishes.yaml'))).toMatchObject({ needsBrowser: true });
  const refused = await developer.startgate(2, 'run', 'wishes.yaml', '--browser', 'light');
  expect(refused.stderr).toContain('needs a browser');

  for (const run of found) {
    const accept = getFailures(run).map(({ id }) => ({ finding: id, reason: 'Fixed next week' }));
    appendFileSync(tester.path(`races/${run.title}`), stringify({ accept }));
  }
  for (const run of await suite(0, staging)) {
    expect(run.findings).toContainEqual(expect.objectContaining({ accepted: 'Fixed next week' }));
  }
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { startStaging } from './staging.js';

test('a certificate that is not trusted stops the run, and names both ways on', async () => {
  const { scenario, seen } = await startStaging();
  const report = await run({ scenario, browser: 'light' });
  expect(report.verdict).toBe('inconclusive');
  expect(report.reason).toMatch(/Cannot trust the certificate.*--ca FILE.*--insecure/);
  expect(seen).toEqual([]);
});

test.for([
  [
    'a wrong password',
    { password: 'wrong-one' },
    /failed for bob: the page still asks for a password/,
  ],
  ['an error status', { path: '/nowhere' }, /failed for alice: the target answered 401/],
])('a login with %s stops the run, and shows the response', async ([, change, reason]) => {
  const { scenario, ca, visits } = await startStaging();
  scenario.users[1].password = change.password ?? 'bob-secret';
  scenario.login[0].post = change.path ?? '/login';
  const report = await run({ scenario, ca, browser: 'light' });
  expect(report).toMatchObject({ verdict: 'inconclusive', rounds: [] });
  expect(report.reason).toMatch(reason);
  expect(report.reasonExchanges[0].response.body.text).toContain('<!doctype html>');
  expect(JSON.stringify(report)).not.toMatch(/wrong-one|alice-secret/);
  expect(visits('/account')).toEqual([]);
});

test('users sign in by script or from a storage state, whatever their browser', async () => {
  const { scenario, ca, directory, sessions, origin } = await startStaging();
  const script = join(directory, 'login.mjs');
  writeFileSync(
    script,
    `export default async (page, user) => {
      await page.goto('/login');
      await page.fill('[name=user]', user.name);
      await page.fill('[name=password]', user.password);
      await page.click('button');
      await page.getByText('Welcome').waitFor();
    };`,
  );
  const storageState = join(directory, 'carol.json');
  sessions.set('a-stored-session-id', 'carol');
  const cookie = { name: '__Host-sid', value: 'a-stored-session-id', secure: true, httpOnly: true };
  writeFileSync(
    storageState,
    JSON.stringify({ cookies: [{ ...cookie, domain: new URL(origin).hostname }] }),
  );
  const users = [...scenario.users, { name: 'carol', password: 'unused-one', storageState }];
  const browser = ['chromium', 'light'];
  const report = await run({
    scenario: { ...scenario, users, login: { script } },
    ca,
    browser,
    rounds: 2,
  });
  expect(report).toMatchObject({ verdict: 'clean', findings: [] });
  expect(report.users.map(({ kind }) => kind)).toEqual(['launched', 'light', 'launched']);
  expect(JSON.stringify(report)).not.toContain('a-stored-session-id');
});

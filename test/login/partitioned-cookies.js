import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { run } from '../../server/run/run.ts';
import { createTempDirectory } from '../support/cli.js';
import { renderPage, startTarget } from '../support/servers.js';

export const createCookie = (name, partitionKey, _crHasCrossSiteAncestor) => ({
  ...{ name, value: 'old', domain: 'localhost', path: '/', expires: -1 },
  ...{ httpOnly: true, secure: true, sameSite: 'None', partitionKey, _crHasCrossSiteAncestor },
});

export const COOKIES = [
  createCookie('plain'),
  createCookie('own', 'http://localhost', false),
  createCookie('nested', 'http://localhost', true),
  createCookie('nestedByDefault', 'http://localhost'),
  createCookie('otherScheme', 'https://localhost', false),
  createCookie('otherSite', 'https://other.example', true),
];

export function saveState(state) {
  const path = join(createTempDirectory(), 'ann.json');
  writeFileSync(path, JSON.stringify(state));
  return path;
}

/** Replaces the cookie `own` at `/renew`. `getCookies` lists the distinct cookie sets of a path. */
export async function startCookieTarget() {
  const target = await startTarget(({ url }, response) => {
    const renewal = { 'Set-Cookie': 'own=new; Secure; Partitioned; Path=/; SameSite=None' };
    renderPage(response, 'Hello', url === '/renew' ? renewal : {});
  });
  const getCookies = (path) => [
    ...new Set(
      target.seen
        .filter(({ url }) => url === path)
        .map(({ headers }) => headers.cookie?.split('; ').sort().join('; ')),
    ),
  ];
  return { ...target, getCookies };
}

export const EXPECTED_COOKIES = { '/renew': ['own=old; plain=old'], '/': ['own=new; plain=old'] };

export async function expectPartitionsKept(browser) {
  const { url, getCookies } = await startCookieTarget();
  const users = [{ name: 'ann', storageState: saveState({ cookies: COOKIES }) }];
  const race = [{ get: '/', times: 2 }];
  const scenario = { target: url, users, before: [{ get: '/renew' }], race };
  const report = await run({ browser, rounds: 1, checks: false, scenario });
  expect(getCookies('/renew')[0]).toBe(EXPECTED_COOKIES['/renew'][0]);
  expect(getCookies('/')).toEqual(EXPECTED_COOKIES['/']);
  return report;
}

import { expect, test } from 'vitest';
import { scan } from '../../server/library/index.ts';
import { createRealApp } from './real-app.js';

/** `cache` is a page to which `start` has no link. */
const SITES = {
  django: {
    start: '/admin/',
    cache: '/admin/auth/user/1/change/',
    route: '/admin/auth/user/:id/change/',
  },
  dokuwiki: {
    start: '/',
    cache: '/doku.php?id=notes&do=revisions',
    route: '/doku.php?do=revisions&id=notes',
  },
  wordpress: {
    start: '/',
    cache: '/wp-admin/edit.php',
    route: '/wp-admin/edit.php',
  },
};

test.for(Object.keys(SITES))(
  'a scan of %s blames its one cached page, and changes nothing',
  async (name, context) => {
    const { start, cache, route } = SITES[name];
    const options = { fresh: true, cache, cacheCookies: true };
    const { target, users, loginPage, contents } = await createRealApp(context, name, options);
    const before = await contents();
    const stop = new AbortController();
    const report = await scan({
      url: target + start,
      users,
      login: loginPage,
      signal: stop.signal,
      onReport: ({ routes }) =>
        routes.some((otherRoute) => otherRoute.route === route && otherRoute.verdict === 'found') &&
        stop.abort(),
    });
    const fails = report.findings.filter(({ severity }) => severity === 'fail');
    expect(new Set(fails.flatMap(({ routes }) => routes))).toEqual(new Set([route]));
    expect(String(before)).toContain(users[0].name);
    expect(await contents()).toEqual(before);
  },
);

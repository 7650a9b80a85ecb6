import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { hasNginx, startNginx } from '../cases/nginx.js';
import { needsFirefox } from '../support/browser.js';
import { startTestShop } from '../support/servers.js';
import { certify, startStaging } from './staging.js';

test.for(['chromium', 'firefox', 'light'])(
  '%s tabs sign in through a second site, and race over HTTPS with every kind of cookie',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const { scenario, ca, visits } = await startStaging();
    const login = [{ get: '/sso?user={{name}}' }];
    const report = await run({ scenario: { ...scenario, login }, ca, browser, rounds: 3 });
    expect(report).toMatchObject({ verdict: 'clean', findings: [] });
    expect(report.rounds.map(({ arrived }) => arrived)).toEqual([2, 2, 2]);
    for (const visit of visits('/account')) {
      expect(visit).toMatchObject({ version: '2.0', cookies: { '__Secure-area': 'eu' } });
    }
    if (browser !== 'light') expect(visits('/app.js').at(-1).user).toBe('bob');
  },
);

test('more than six requests of one user leave together, all with the session', async () => {
  const { scenario, ca, visits } = await startStaging();
  const race = [{ ...scenario.race[0], times: 8 }];
  const report = await run({
    scenario: { ...scenario, race },
    ca,
    tabs: 1,
    rounds: 2,
    http: '1.1',
  });
  expect(report.verdict).toBe('clean');
  expect(report.rounds.map(({ arrived }) => arrived)).toEqual([8, 8]);
  expect(visits('/account').map(({ user, version }) => user + version)).toEqual(
    Array(24).fill('alice1.1'),
  );
});

test('Chromium and Firefox, in one run, find the bug behind an nginx HTTP/2 front', async (context) => {
  needsFirefox(context);
  context.skip(!hasNginx, 'nginx is not installed');
  const { ca, pairs } = await certify('localhost');
  const { port } = new URL((await startTestShop(false)).url);
  const nginx = await startNginx((listen, directory) => {
    writeFileSync(`${directory}/tls.pem`, `${pairs[0].cert}\n${pairs[0].key}`);
    return `server {
      listen 127.0.0.1:${listen} ssl http2;
      ssl_certificate ${directory}/tls.pem; ssl_certificate_key ${directory}/tls.pem;
      location / { proxy_pass http://127.0.0.1:${port}; }
    }`;
  });
  context.onTestFinished(() => nginx.close());
  const url = `https://localhost:${nginx.port}/`;
  const report = await run({ url, ca, browser: 'chromium,firefox', tabs: 2, rounds: 4 });
  expect(report.users.map(({ browser }) => browser.split(' ')[0])).toEqual(['Chromium', 'Firefox']);
  expect(report.findings[0]).toMatchObject({ kind: 'shared-session', severity: 'fail' });
  const [{ exchanges }] = report.findings[0].evidence;
  expect(exchanges.map(({ protocol }) => protocol)).toEqual(['h2', 'h2']);
  // Firefox's cookies were cleared too, or its later rounds would have had no new session.
  expect(report.findings[0].rounds.length).toBeGreaterThan(1);
});

import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';
import { hasNginx, startNginx } from '../cases/nginx.js';
import { certify, startStaging } from '../run/staging.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { findFreePort, startTestShop } from '../support/servers.js';
import { useTesters } from './testers.js';

const openTabs = useTesters();

async function pair() {
  const hub = await startHub();
  const pages = await openTabs(hub, 2);
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  return { pages, admin };
}

test('joined tabs sign in to an HTTPS target through the mirror, guarded cookies and all', async () => {
  const { admin } = await pair();
  const staging = await startStaging();
  const ca = readFileSync(staging.ca, 'utf8');
  const report = await admin.run({
    scenario: JSON.stringify(staging.scenario),
    ca,
    rounds: 2,
    dwellMs: 0,
  });
  expect(report).toMatchObject({ verdict: 'clean', findings: [] });
  expect(staging.visits('/account')[0]).toMatchObject({
    version: '2.0',
    cookies: { '__Secure-area': 'eu' },
  });
  // The page's absolute link to its script came through the mirror, with the user's cookies.
  expect(new Set(staging.visits('/app.js').map(({ user }) => user))).toEqual(
    new Set(['alice', 'bob']),
  );
});

test('testers sign in by hand, and are fired as who they are', async () => {
  const { pages, admin } = await pair();
  const { origin, visits } = await startStaging();
  await admin.ask('offer sign in', { url: `${origin}/login`, insecure: true });
  for (const [index, name] of ['ann', 'ben'].entries()) {
    const opened = pages[index].context().waitForEvent('page');
    await pages[index].getByRole('link', { name: /Sign in to www.shop.localhost/ }).click();
    const window = await opened;
    await window.locator('[name=user]').fill(name);
    await window.locator('[name=password]').fill(`${name}-secret`);
    await window.getByRole('button').click();
    await window.getByText('Welcome').waitFor();
    await window.close();
  }
  const report = await admin.run({
    url: `${origin}/account`,
    insecure: true,
    rounds: 2,
    dwellMs: 0,
  });
  expect(report.verdict).toBe('clean');
  expect(
    visits('/account')
      .slice(0, 4)
      .map(({ user }) => user)
      .sort(),
  ).toEqual(['ann', 'ann', 'ben', 'ben']);
});

test('a joined user with one tab sends several requests as fetches, and finds the coupon bug', async () => {
  const { admin } = await pair();
  const users = '[{ name: alice, password: wonder }, { name: bob, password: builder }]';
  const scenario = readFileSync(getPackagePath('examples/coupon.yaml'), 'utf8')
    .replace(/^target: .*/m, `target: ${(await startTestShop(false)).url}`)
    .replace(/^users: .*/m, `users: ${users}`);
  const report = await admin.run({ scenario, rounds: 3, dwellMs: 0, checks: false });
  expect(report.findings[0]).toMatchObject({ kind: 'expectation', severity: 'fail' });
  expect(report.warnings.join()).toMatch(/alice has fewer tabs than requests/);
});

test('a hub works behind a TLS reverse proxy', async ({ skip, onTestFinished }) => {
  skip(!hasNginx, 'nginx is not installed');
  const [{ cert, key }] = (await certify('gate.localhost')).pairs;
  const [port, mirrorPort] = [await findFreePort(), await findFreePort()];
  const nginx = await startNginx((listen, directory) => {
    writeFileSync(`${directory}/tls.pem`, `${cert}\n${key}`);
    const site = (name, to) => `server {
      listen 127.0.0.1:${listen} ssl; server_name ${name};
      ssl_certificate ${directory}/tls.pem; ssl_certificate_key ${directory}/tls.pem;
      location / {
        proxy_pass http://127.0.0.1:${to}; proxy_http_version 1.1; proxy_set_header Host $http_host;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
      }
    }`;
    return site('gate.localhost', port) + site('mirror.localhost', mirrorPort);
  });
  onTestFinished(() => nginx.close());
  const [publicUrl, mirrorUrl] = ['gate', 'mirror'].map(
    (name) => `https://${name}.localhost:${nginx.port}`,
  );
  const hub = await startHub({ port, publicUrl, mirrorPort, mirrorUrl });
  expect(hub.tabLink).toMatch(new RegExp(`^${publicUrl}/#code=\\w+$`));
  const [page] = await openTabs(hub, 1, { ignoreHTTPSErrors: true });
  await openTabs(hub, 1, { ignoreHTTPSErrors: true });
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  const report = await admin.run({ url: (await startTestShop(false)).url, rounds: 3, dwellMs: 0 });
  expect(report).toMatchObject({ verdict: 'found', warnings: [] });
  await page.waitForURL(`${publicUrl}/`);
});

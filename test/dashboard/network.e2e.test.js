import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createClientCertificate, startProxy, startSite } from '../network/company.js';
import {
  getButton,
  countElements,
  fireRun,
  getRegion,
  getTabRows,
  getText,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard();

test('joined tabs reach a site through a proxy, with a client certificate', async () => {
  const { cert, key } = await createClientCertificate();
  const site = await startSite('h2', { tls: { requestCert: true, ca: readFileSync(cert) } });
  const proxy = await startProxy(site, { password: 'let-me-through' });
  const page = await dashboard.open();
  await Promise.all([dashboard.join(), dashboard.join()]);
  await countElements(getTabRows(page)).toBe(2);

  await getButton(page, 'Options').click();
  await page.getByLabel('Dwell').fill('0');
  await page.getByText('Network', { exact: true }).click();
  await page.getByLabel('Proxy').fill(proxy.url);
  await page.getByLabel('Certificate authority').setInputFiles(site.ca);
  await page.getByLabel('Client certificate').setInputFiles(cert);
  await getButton(page, 'Remove client.pem').waitFor();
  await page.getByLabel('Target URL').fill(site.url);
  await page.getByRole('button', { name: /^Fire/ }).click();
  await getText(page.getByRole('alert')).toContain('it holds no private key');

  await page.getByLabel('Client key').setInputFiles(key);
  await getButton(page, 'Remove client.key').waitFor();
  await fireRun(page, null, 2);
  await getText(getRegion(page, 'Run')).toMatch(/Clean.*may have loosened the release/s);
  expect(new Set(site.seen.map(({ client }) => client))).toEqual(new Set(['tester']));
});

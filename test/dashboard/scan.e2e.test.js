import { expect, test } from 'vitest';
import { startTestShop } from '../support/servers.js';
import {
  getButton,
  countElements,
  getRadio,
  getRegion,
  getTabRows,
  getText,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard({ hubForEachTest: true });

test('a scan shows its routes and findings, takes its browsers away, and launches others for a finding', async () => {
  const { url } = await startTestShop(false);
  const page = await dashboard.open();
  await getRadio(page, 'Scan').click();
  await page.getByLabel('Target URL').fill(url);
  await page.getByLabel('Accounts, as CSV').fill('name,password\nalice,wonder\nbob,builder');
  await page.getByLabel('Sign-in page').fill('/login');
  await getButton(page, 'Start scan').click();
  await page.getByRole('progressbar', { name: 'Budget spent' }).waitFor();
  await getRegion(page, 'Routes')
    .getByRole('row', { name: /^\/account user .* Clean/ })
    .waitFor({ timeout: 300_000 });
  const finding = page.getByRole('link', { name: 'Shared session' }).first();
  await finding.waitFor({ timeout: 300_000 });
  await getButton(page, 'Stop').click();
  await countElements(getTabRows(page)).toBe(0);
  await getText(getRegion(page, 'Routes')).toMatch(/\/logout.*looks like a logout/s);
  await page
    .getByRole('radio', { name: /with a failure/ })
    .first()
    .waitFor();
  expect(await page.evaluate(() => JSON.stringify([localStorage, sessionStorage]))).not.toContain(
    'wonder',
  );

  await finding.click();
  await getText(page.locator('main')).toMatch(/Routes.*Scenario.*race:/s);

  await getButton(page, 'Run').click();
  const heading = page.getByRole('heading', { level: 1 });
  await heading.filter({ hasText: 'Found Shared session, again' }).waitFor({ timeout: 300_000 });
});

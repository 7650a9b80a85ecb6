// Makes docs/dashboard.png from a real run against the demo shop. Build first.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { startChromium } from '../dist/server/launch/chromium.js';
import { startServer } from '../dist/server/admin/serve.js';

const path = fileURLToPath(new URL('../docs/dashboard.png', import.meta.url));

// Keeps this run out of the developer's own history.
const home = mkdtempSync(join(tmpdir(), 'startgate-screenshot-'));
process.env.STARTGATE_HOME = home;
process.on('exit', () => rmSync(home, { recursive: true, force: true }));

const browser = await startChromium({ env: process.env });
const hub = await startServer({ port: 0 });
try {
  const page = await browser.newPage({ viewport: { width: 1360, height: 900 }, locale: 'en-GB' });
  page.setDefaultTimeout(120_000);
  const button = (name) => page.getByRole('button', { name, exact: true });
  await page.goto(hub.adminLink);
  await button('Demo shop').click();
  await page.getByLabel('How many tabs').fill('5');
  await button('Launch 5 tabs').click();
  await button('Launch 5 tabs').waitFor();
  await page.getByRole('spinbutton', { name: 'Rounds' }).fill('7');
  await button('Fire').click();
  await page.getByRole('heading', { name: /^Found/ }).waitFor();
  await page.locator('.sessions td:last-child .session').first().waitFor();
  await page.getByText('busy', { exact: true }).first().waitFor({ state: 'detached' });

  await page.mouse.move(0, 0);
  const { y, height } = await page.getByRole('region', { name: 'Sessions' }).boundingBox();
  const clip = { x: 0, y: 0, width: 1360, height: y + height + 14 };
  await page.screenshot({ path, fullPage: true, clip });
  console.log(`Wrote ${path}`);
} finally {
  await Promise.all([browser.close(), hub.close()]);
}

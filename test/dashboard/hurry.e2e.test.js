import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { startTestShop } from '../support/servers.js';
import {
  countElements,
  launchTabs,
  getRadio,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const dashboard = useDashboard();

test('a hurry runs from the editor, and its finding shows both pages', async () => {
  const { url } = await startTestShop(false);
  const example = readFileSync('examples/search.yaml', 'utf8');
  const page = await dashboard.open();
  await launchTabs(page, 2, 'chromium');
  await getRadio(page, 'Scenario').click();
  await page.getByLabel('Scenario text').fill(example.replace(/^target:.*/m, `target: ${url}`));
  const fire = () => page.getByRole('button', { name: /^Fire/ }).click();
  expect(await waitForVerdict(page, fire)).toBe('Found');

  await page.getByRole('link', { name: /Stale page/ }).click();
  await countElements(page.getByRole('img', { name: /^The page, / })).toBe(2);
});

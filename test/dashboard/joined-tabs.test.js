import { expect, test } from 'vitest';
import {
  getButton,
  countElements,
  fireRun,
  getRegion,
  getTabRows,
  getText,
  selectShop,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard({ hubForEachTest: true });

test('joined tabs fired at the demo shop over several rounds find its bug', async () => {
  const page = await dashboard.open();
  await Promise.all([dashboard.join(), dashboard.join(), dashboard.join()]);
  await countElements(getTabRows(page)).toBe(3);
  await selectShop(page, 'Demo shop');
  await getButton(page, 'Options').click();
  await page.getByLabel('Dwell').fill('0');
  expect(await fireRun(page, null, 4)).toBe('Found');
  await getText(getRegion(page, 'Findings')).toContain('Shared session');
  await getText(getRegion(page, 'Run')).toContain('3 joined');
});

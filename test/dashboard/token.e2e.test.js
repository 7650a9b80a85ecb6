import { afterAll, expect, test, vi } from 'vitest';
import { startServer } from '../../server/admin/serve.ts';
import {
  getButton,
  countElements,
  launchTabs,
  getTabRows,
  getText,
  useDashboard,
} from './open-dashboard.js';

const dashboard = useDashboard();
const bare = () => dashboard.hub.adminLink.split('#')[0];
const connected = (page) => page.getByText('Connected', { exact: true }).waitFor();
afterAll(() => vi.unstubAllEnvs());

test('the token leaves the address bar, is in no cookie, and lasts through a reload', async () => {
  const page = await dashboard.open();
  await connected(page);
  expect(page.url()).toBe(bare());
  expect(JSON.stringify(await page.context().cookies())).not.toContain(dashboard.hub.token);
  await page.reload();
  await connected(page);
  await page.close();
});

test('with no token or a wrong one, the page says where the link is and takes it', async () => {
  const page = await dashboard.open(bare());
  await getText(page.getByRole('main')).toContain('Look in the terminal');
  await page.getByLabel('Admin link or token').fill('wrong');
  await getButton(page, 'Connect').click();
  await getText(page.getByRole('alert')).toContain('refused this token');
  await page.getByLabel('Admin link or token').fill(dashboard.hub.adminLink);
  await getButton(page, 'Connect').click();
  await connected(page);
  await page.close();
});

test('the page recovers when the hub comes back, and asks again if its token is new', async () => {
  const page = await dashboard.open();
  await connected(page);
  const { port, token } = dashboard.hub;
  dashboard.restarting = true;
  const restart = async (withToken) => {
    await dashboard.hub.close();
    await page.getByText('The hub is out of reach').waitFor();
    vi.stubEnv('STARTGATE_TOKEN', withToken);
    dashboard.hub = await startServer({ port });
  };

  await restart(token);
  await connected(page);
  await launchTabs(page, 2, 'light');
  await countElements(getTabRows(page)).toBe(2);

  await restart(undefined);
  await getText(page.getByRole('alert')).toContain('refused this token');
  await page.goto(dashboard.hub.adminLink);
  await page.getByText('No tabs yet').waitFor();
  expect(page.url()).toBe(bare());
});

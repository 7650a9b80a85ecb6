import { expect, test } from 'vitest';
import { connectAdmin } from '../support/hub.js';
import { startTestShop, serveCorrectApp, startTarget } from '../support/servers.js';
import { followLink } from '../tabs/testers.js';
import {
  getButton,
  countElements,
  fireRun,
  launchTabs,
  getRadio,
  getRegion,
  getTabRows,
  getText,
  useDashboard,
  waitForVerdict,
} from './open-dashboard.js';

const dashboard = useDashboard({ hubForEachTest: true });

async function send(page, message) {
  await page.getByLabel('Message', { exact: true }).fill(message);
  await getButton(page, 'Send').click();
}

test('cookies are kept only when the page says so, and everyone can be signed out', async () => {
  const page = await dashboard.open();
  const tabs = [await dashboard.join(), await dashboard.join()];
  await countElements(getTabRows(page)).toBe(2);
  const { url } = await startTestShop(false);
  const target = getRegion(page, 'Target');
  const getGuest = async (tab) => (await followLink(tab)).innerText('.who');
  await getRadio(page, 'By hand').click();
  await page.getByLabel('Target URL').fill(url);
  await getButton(page, 'Send testers').click();
  await getText(target).toContain('can reach every port of localhost and of its subdomains');
  await page.getByLabel('Named origins only').click();
  await getText(target).toContain(`can reach only ${new URL(url).origin}.`);

  const guest = await getGuest(tabs[0]);
  expect(await getGuest(tabs[0])).toBe(guest);
  const window = await followLink(tabs[1]);
  await getButton(page, 'Sign everyone out').click();
  await window.getByText('This link has ended').waitFor();
  expect(await getGuest(tabs[0])).not.toBe(guest);
  await getGuest(tabs[1]);
  expect(await getRegion(page, 'Tabs').innerText()).not.toContain('signed in');

  await getRadio(page, 'URL').click();
  await getText(target).toMatch(/opened localhost:\d+ by hand\. Keep cookies is off/);
  await getButton(page, 'Keep their cookies').click();
  await getText(target).toContain('Keep cookies is on');
  await getButton(page, 'Options').click();
  await page.getByLabel('Keep cookies').uncheck();
  await page.getByLabel('Dwell').fill('0');
  expect(await fireRun(page, url, 3)).toBe('Found');
});

test('a selection does not widen when its tabs go, in a message or in Run again', async () => {
  const page = await dashboard.open();
  const admin = await connectAdmin(dashboard.hub);
  await launchTabs(page, 5, 'light');
  const tabs = await admin.ready(5);
  const target = await startTarget(serveCorrectApp);
  for (const { name } of tabs.slice(0, 3)) await page.getByLabel(`Select ${name}`).check();
  await fireRun(page, target.url, 1);
  await admin.ask('remove tabs', { tabs: [tabs[0].id] });
  await page.getByText('1 selected tab has gone').waitFor();
  await waitForVerdict(page, () => getButton(page, 'Run again').click());
  await getText(getRegion(page, 'Run')).toMatch(/2 light.*1 of the selected tabs had gone/s);

  await admin.ask('remove tabs', { tabs: [tabs[1].id, tabs[2].id] });
  await page.reload();
  await page.getByText('3 selected tabs have gone').waitFor();
  await send(page, 'Only for you');
  await getText(page.getByRole('alert')).toContain('Not sent: no selected tab is here');
  await getButton(page, 'Unselect them').click();
  await getButton(page, 'Send').click();
  await page.getByText('Sent to 2 tabs').waitFor();
});

test('nothing is said to be sent when no tab is here, and an offline tab is not counted', async () => {
  const page = await dashboard.open();
  const alerts = page.getByRole('alert');
  await send(page, 'Hello');
  await getText(alerts).toContain('no tab is here');
  await send(page, '   ');
  await getText(alerts).toContain('The message is blank');
  await getRadio(page, 'By hand').click();
  await page.getByLabel('Target URL').fill((await startTarget(serveCorrectApp)).url);
  await getButton(page, 'Send testers').click();
  await getText(getRegion(page, 'Target')).toContain("No tester's tab is here");

  await (await dashboard.join()).getByText('1 tab is here').waitFor();
  const gone = await dashboard.join();
  await countElements(getTabRows(page)).toBe(2);
  await gone.close();
  await getText(getRegion(page, 'Tabs')).toContain('1 tab, 1 user, 1 offline');
});

test('advice names the controls of the page, and Timeout is one', async () => {
  const page = await dashboard.open();
  await launchTabs(page, 2, 'light');
  await getButton(page, 'Options').click();
  await page.getByLabel('Timeout').fill('2');
  const silent = await startTarget(() => undefined);
  expect(await fireRun(page, silent.url, 1)).toBe('Inconclusive');
  const said = await getRegion(page, 'Run').innerText();
  expect(said).toMatch(/after 2 s.*raise “Timeout”/);
  expect(said).not.toContain('--');

  await getRadio(page, 'Scan').click();
  await page.getByLabel('Sign-in page').fill('/login');
  await getButton(page, 'Start scan').click();
  await getText(page.getByRole('alert')).toContain('Add “Accounts”');
});

test('Strict is on despite an older draft, and stays off once it is cleared', async () => {
  const page = await dashboard.open();
  const reloadStrict = async () => {
    await page.reload();
    await getButton(page, 'Options').click();
    return page.getByRole('checkbox', { name: /^Strict/ });
  };
  await page.evaluate(() => sessionStorage.setItem('startgate-draft', '{"strict":false}'));
  const checkbox = await reloadStrict();
  expect(await checkbox.isChecked()).toBe(true);
  await checkbox.uncheck();
  expect(await (await reloadStrict()).isChecked()).toBe(false);
});

test('a scenario outlasts a reload, and loses its error once it is mended', async () => {
  const page = await dashboard.open();
  await page.getByLabel('Target URL').fill('http://ann:hunter22@localhost:1/');
  await getRadio(page, 'Scenario').click();
  const editor = page.getByLabel('Scenario text');
  const head = 'target: http://localhost:1/\nrace:\n  - get: /\n';
  await editor.fill(`${head}    delay: soon\n`);
  await page.reload();
  expect(await editor.inputValue()).toBe(`${head}    delay: soon\n`);
  expect(await page.evaluate(() => JSON.stringify(sessionStorage))).not.toContain('hunter22');

  await getButton(page, 'Fire').click();
  await getText(page.getByRole('alert')).toContain('soon');
  await editor.fill(head);
  await page.getByText('No errors found').waitFor();
  expect(await page.getByRole('alert').count()).toBe(0);
});

test('a run can be stopped from By hand', async () => {
  const page = await dashboard.open();
  await launchTabs(page, 2, 'light');
  await getRadio(page, 'By hand').click();
  const admin = await connectAdmin(dashboard.hub);
  const { url } = await startTarget(serveCorrectApp);
  await admin.ask('start', { url, countdownS: 60 });
  await getButton(getRegion(page, 'Target'), 'Stop').click();
  await getText(getRegion(page, 'Run')).toContain('The run was stopped');
});

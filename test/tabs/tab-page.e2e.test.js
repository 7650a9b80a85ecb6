import axe from 'axe-core';
import { expect, test } from 'vitest';
import { serveCli } from '../support/cli.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { renderPage as answer, startTarget } from '../support/servers.js';
import { waitForConnection, useTesters } from './testers.js';

const openTabs = useTesters();
const nameBox = (page) => page.getByLabel("This tab's name");

test('a tab shows who is here and messages as text, and fits a phone', async () => {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  const [page] = await openTabs(hub, 2, { viewport: { width: 320, height: 568 } });
  await page.getByText('2 tabs are here.').waitFor();
  const message = `<img src=x onerror=alert(1)>${'long'.repeat(50)}`;
  await admin.ask('send message', { message });
  expect(await page.getByRole('listitem').textContent()).toBe(message);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
  await page.evaluate(axe.source);
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme });
    expect(await page.evaluate(async () => (await window.axe.run()).violations)).toEqual([]);
  }
});

test('a tab keeps its identity across a reload, a navigation and Back', async () => {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  const target = await startTarget((_, response) => answer(response));
  const [page] = await openTabs(hub, 1);
  await nameBox(page).fill("Ann's <b>phone</b>");
  await nameBox(page).press('Enter');
  await expect.poll(() => admin.tabs[0]?.name).toBe("Ann's <b>phone</b>");
  const [{ id, user }] = admin.tabs;

  await page.reload();
  await waitForConnection(page);
  await admin.ask('navigate', { url: target.url });
  await page.waitForURL(target.url);
  await page.goBack();
  await waitForConnection(page);
  await admin.ready(1);
  expect(admin.tabs).toMatchObject([{ id, user, name: "Ann's <b>phone</b>", kind: 'joined' }]);
  expect(await nameBox(page).inputValue()).toBe("Ann's <b>phone</b>");
});

test('a tab that the hub drops for flooding it does not go on saying Connected', async () => {
  const hub = await startHub();
  const [page] = await openTabs(hub, 1);
  await page.evaluate(() => {
    for (let i = 0; i < 1000; i++) document.dispatchEvent(new Event('visibilitychange'));
  });
  await expect.poll(() => page.locator('body').innerText()).toContain('Not connected');
});

test('a duplicated tab becomes a tab of its own', async () => {
  const hub = await startHub();
  const admin = await connectAdmin(hub);
  const [page] = await openTabs(hub, 1);
  // A window that a page opens starts with a copy of its session storage, as a duplicate does.
  await page.evaluate(() => void window.open(location.href));
  expect((await admin.ready(2)).map(({ name }) => name)).toEqual(['Tab 1', 'Tab 2']);
});

test('tabs rejoin by themselves when the hub restarts, even from the middle of a run', async () => {
  const first = await serveCli();
  const [idle, ...racing] = await openTabs(first, 3);
  const admin = await connectAdmin(first);
  const before = await admin.ready(3);
  // The countdown keeps two of the tabs at the mirror, which does not come back.
  const { url } = await startTarget((_, response) => answer(response));
  await admin.ask('start', { url, countdownS: 60, tabs: before.slice(1).map(({ id }) => id) });
  await racing[1].getByText(/Starting in \d+/).waitFor();
  first.child.kill('SIGKILL');
  await idle.getByText('Reconnecting').waitFor();

  const second = await serveCli(['--port', String(first.port)]);
  const after = await (await connectAdmin(second)).ready(3);
  const who = (tabs) => tabs.map(({ id, name }) => `${name} ${id}`).sort();
  expect(who(after)).toEqual(who(before));
});

test('without the join code, the page says what to do', async () => {
  const hub = await startHub({ lan: true });
  const tabLink = `http://localhost:${hub.port}/${new URL(hub.tabLink).hash}`;
  const [page] = await openTabs({ tabLink }, 1);
  await page.evaluate(() => localStorage.clear());
  await page.goto(`http://127.0.0.1:${hub.port}/`);
  expect(await page.getByText(/needs its join code/).textContent()).toMatch(/whole tab link/);
});

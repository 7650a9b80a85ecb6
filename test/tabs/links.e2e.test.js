import { expect, test } from 'vitest';
import { connectAdmin, waitForEvent, startHub } from '../support/hub.js';
import { renderPage as answer, serveCorrectApp, startTarget } from '../support/servers.js';
import { waitForConnection, followLink, getLink, useTesters } from './testers.js';

const openTabs = useTesters();

async function room(count, options) {
  const hub = await startHub();
  const pages = await openTabs(hub, count, options);
  const admin = await connectAdmin(hub);
  await admin.ready(count);
  return { pages, admin };
}

function cookieApp(request, response) {
  const cookies = ['sid=1; Path=/; HttpOnly', 'deep=2; Path=/app'];
  answer(
    response,
    '<script>document.cookie = "script=3; Path=/"; document.cookie = "near=4"</script>',
    {
      'Set-Cookie': cookies,
    },
  );
}

test.each([true, false])(
  "one target's cookies never reach a target on another host (subdomains: %s)",
  async (subdomains) => {
    const { pages, admin } = await room(1, { subdomains });
    const [first, second] = [await startTarget(cookieApp), await startTarget(serveCorrectApp)];
    await admin.ask('offer sign in', { url: `${first.url}app/page` });
    await (await followLink(pages[0])).reload();
    expect(first.seen.at(-1).headers.cookie).toBe('deep=2; near=4; sid=1; script=3');

    await admin.ask('offer sign in', { url: `http://127.0.0.1:${second.port}/app/page` });
    await pages[0].getByText(`127.0.0.1:${second.port}`).waitFor();
    await followLink(pages[0]);
    expect(second.seen.map(({ headers }) => headers.cookie)).toEqual([undefined]);
  },
);

test('a link is on the tab page only while it works', async () => {
  const { pages, admin } = await room(3);
  const [ann, bob, idle] = pages;
  const ids = admin.tabs.map(({ id }) => id);
  const [first, second] = [await startTarget(serveCorrectApp), await startTarget(serveCorrectApp)];
  await admin.ask('offer sign in', { url: first.url });
  await getLink(idle).waitFor();
  expect(await idle.innerText('main')).not.toContain('nothing else to do');

  await admin.ask('start', { url: first.url, tabs: ids.slice(0, 2), countdownS: 60 });
  await getLink(idle).waitFor({ state: 'hidden' });
  await admin.ask('stop');
  expect(await (await followLink(idle)).innerText('body')).toBe('Hello');

  await admin.ready(3);
  await admin.ask('offer sign in', { url: second.url, tabs: [ids[0]] });
  await ann.getByText(`localhost:${second.port}`).waitFor();
  await getLink(bob).waitFor({ state: 'hidden' });

  await admin.run({ url: first.url, rounds: 1, dwellMs: 0, tabs: ids.slice(1) });
  await ann.getByText('There is nothing else to do').waitFor();
  expect(await getLink(ann).count()).toBe(0);
});

test("with named origins only, a tester reaches no other port of the target's host", async () => {
  const { pages, admin } = await room(1);
  const [named, other] = [await startTarget(serveCorrectApp), await startTarget(serveCorrectApp)];
  const target = await startTarget(serveCorrectApp);
  await admin.ask('offer sign in', { url: target.url, origins: [named.origin] });
  const window = await followLink(pages[0]);
  const statuses = () =>
    window.evaluate(
      (urls) => Promise.all(urls.map(async (url) => (await fetch(url)).status)),
      [target.url, named.url, other.url],
    );
  expect(await statuses()).toEqual([200, 200, 200]);
  await admin.ask('limit mirror', { exactOrigins: true });
  expect(await statuses()).toEqual([200, 200, 403]);
  expect(other.seen).toHaveLength(1);
});

test('a tab that is removed while at the target stays out until its tester asks to join', async () => {
  const { pages, admin } = await room(3);
  const [page] = pages;
  const [{ id }] = admin.tabs;
  const ended = admin.run({
    url: (await startTarget(serveCorrectApp)).url,
    rounds: 1,
    dwellMs: 4000,
  });
  await page.getByText('Hello').waitFor();
  await admin.ask('remove tabs', { tabs: [id] });
  await page.getByText('An admin has removed this tab').waitFor();
  await page.reload();
  await page.getByText('An admin has removed this tab').waitFor();
  await admin.ask('stop');
  await ended;
  expect((await admin.ready(2)).map((tab) => tab.id)).not.toContain(id);

  await page.getByRole('button', { name: 'Join again' }).click();
  await waitForConnection(page);
  expect((await admin.ready(3)).map((tab) => tab.id)).toContain(id);
});

test('a name counts as it is typed, with no Enter', async () => {
  const { pages, admin } = await room(1);
  const renamed = waitForEvent(admin.socket, 'tabs', ({ tabs }) => tabs[0].name === 'Ann');
  await pages[0].getByLabel("This tab's name").fill('Ann');
  await renamed;
  await pages[0].reload();
  await waitForConnection(pages[0]);
  expect(await pages[0].getByLabel("This tab's name").inputValue()).toBe('Ann');
});

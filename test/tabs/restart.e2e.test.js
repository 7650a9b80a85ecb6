import { expect, test } from 'vitest';
import { serveCli } from '../support/cli.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { findFreePort, renderPage as answer, startTarget } from '../support/servers.js';
import { followLink, getLink, useTesters } from './testers.js';

const openTabs = useTesters();
const who = (tabs) => tabs.map(({ id, name, user }) => `${name} ${id} ${user}`).sort();

const onErrorPage = (page) => expect.poll(() => page.url()).toMatch(/^chrome-error:/);

/** Gives one tab a page, one JSON, and one no answer at all. */
function mixedApp() {
  const answers = [
    (response) => answer(response, 'A page', { 'Content-Security-Policy': "default-src 'none'" }),
    (response) => response.writeHead(200, { 'Content-Type': 'application/json' }).end('"JSON"'),
  ];
  return (request, response) =>
    request.url === '/' ? answers.shift()?.(response) : response.end();
}

test.each(['SIGINT', 'SIGKILL'])(
  'tabs that are at the target when the hub ends by %s wait for it, and come back by themselves',
  async (signal) => {
    const first = await serveCli();
    const pages = await openTabs(first, 3);
    const admin = await connectAdmin(first);
    const before = await admin.ready(3);
    const { url } = await startTarget(mixedApp());
    const watching = Promise.any(
      pages.map((page) => page.waitForEvent('websocket', (socket) => /window$/.test(socket.url()))),
    );
    await admin.ask('start', { url, dwellMs: 6000 });
    await watching;
    const showing = (text) =>
      Promise.any(
        pages.map((page) =>
          page
            .getByText(text)
            .waitFor()
            .then(() => page),
        ),
      );
    const answered = [await showing('A page'), await showing('JSON')];
    first.child.kill(signal);
    await first.ended;
    // Nothing can answer a request that waits at a killed hub, so that tab gets an error page.
    const cutOff = pages.filter((page) => signal === 'SIGKILL' && !answered.includes(page));
    for (const page of pages) {
      if (cutOff.includes(page)) await onErrorPage(page);
      else await page.getByText(/Waiting for the hub|out of reach/).waitFor();
    }

    const second = await serveCli(['--port', String(first.port)]);
    // Chromium reloads such a page by itself, unless it is driven by a test.
    for (const page of cutOff) await page.reload();
    expect(who(await (await connectAdmin(second)).ready(3))).toEqual(who(before));
  },
);

test('two tabs of one browser keep their own logins, whichever is back first after a restart', async () => {
  const { url } = await startTarget(({ url: path, headers }, response) => {
    const name = /name=(\w+)/.exec(path)?.[1];
    const cookie = name ? { 'Set-Cookie': `login=${name}` } : {};
    answer(response, `<p>Cookie: ${headers.cookie ?? 'none'}`, cookie);
  });
  const first = await startHub({ port: await findFreePort() });
  const [ann, bob] = await openTabs(first, 2);
  await (await connectAdmin(first)).ask('offer sign in', { url });
  const windows = [await followLink(ann), await followLink(bob)];
  await windows[0].goto(`${windows[0].url()}?name=ann`);
  await windows[1].goto(`${windows[1].url()}?name=bob`);
  await ann.goto('about:blank');
  await first.close();
  await getLink(bob).waitFor({ state: 'hidden' });

  const second = await startHub({ port: first.port });
  const admin = await connectAdmin(second);
  await admin.ready(1);
  const newcomer = await ann.context().newPage();
  await newcomer.goto(second.tabLink);
  await admin.ready(2);
  await ann.goBack();
  await admin.ready(3);
  await windows[1].getByText('This link has ended').waitFor();
  await admin.ask('offer sign in', { url });
  const seen = [];
  for (const tab of [ann, bob, newcomer]) seen.push(await (await followLink(tab)).innerText('p'));
  expect(seen).toEqual(['Cookie: login=ann', 'Cookie: login=bob', 'Cookie: none']);
});

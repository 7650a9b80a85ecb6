import { expect, test } from 'vitest';
import { connectAdmin, waitForEvent, startHub } from '../support/hub.js';
import {
  renderPage as answer,
  startTestShop,
  serveCorrectApp,
  startTarget,
} from '../support/servers.js';
import { useTesters } from './testers.js';

const openTabs = useTesters();
const arrivals = (report) => report.rounds.map(({ arrived }) => arrived);

async function room(count, options) {
  const hub = await startHub(options?.hub);
  const tabLink = `http://localhost:${hub.port}/${new URL(hub.tabLink).hash}`;
  const pages = await openTabs({ tabLink }, count, options?.browser);
  const admin = await connectAdmin(hub);
  await admin.ready(count);
  return { hub, pages, admin };
}

test('seven tabs of one browser race as seven users, and find the bug but not in the fix', async () => {
  const { admin } = await room(7);
  const bug = await admin.run({ url: (await startTestShop(false)).url, rounds: 2, dwellMs: 0 });
  expect(arrivals(bug)).toEqual([7, 7]);
  expect(bug.users).toHaveLength(7);
  expect(bug.findings[0]).toMatchObject({ kind: 'shared-session', severity: 'fail' });
  const fix = await admin.run({ url: (await startTestShop(true)).url, rounds: 1, dwellMs: 0 });
  expect(fix).toMatchObject({ verdict: 'clean', findings: [], warnings: [] });
});

/** Keeps a page from the hub's tab page, as a slow link would. Gives the request that it waits for. */
function delayReturn(page, hub) {
  return new Promise((resolve) => {
    void page.route(`http://localhost:${hub.port}/__startgate/tab.js*`, resolve, { times: 1 });
  });
}

test('a run that starts while tabs are on their way back from the last one has them all', async () => {
  const { hub, pages, admin } = await room(3);
  const request = { url: (await startTarget(serveCorrectApp)).url, rounds: 1, dwellMs: 0 };
  const delayed = pages.slice(1).map((page) => delayReturn(page, hub));
  await admin.run(request);
  const scripts = await Promise.all(delayed);

  const ended = waitForEvent(admin.socket, 'run', ({ report }) => report.state !== 'running');
  await admin.ask('start', request);
  for (const script of scripts) await script.continue();
  const { report } = await ended;
  expect(report).toMatchObject({ verdict: 'clean', warnings: [], rounds: [{ arrived: 3 }] });
});

test('a run that starts just after Stop has the tabs that were still looking at the target', async () => {
  const { pages, admin } = await room(2);
  const { url } = await startTarget(serveCorrectApp);
  const stopped = admin.run({ url, rounds: 5, dwellMs: 2000 });
  await Promise.all(pages.map((page) => page.waitForURL(/__sg/)));
  await admin.ask('stop');
  await stopped;
  const other = await startTarget(serveCorrectApp);
  const report = await admin.run({ url: other.url, rounds: 1, dwellMs: 0 });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [], rounds: [{ arrived: 2 }] });
});

test('where names under localhost do not resolve they are one user, and past six it says so', async () => {
  const { admin } = await room(7, { browser: { subdomains: false } });
  const report = await admin.run({
    url: (await startTarget(serveCorrectApp)).url,
    rounds: 1,
    dwellMs: 0,
  });
  expect(report.users).toMatchObject([{ tabs: 7 }]);
  expect(report.rounds).toMatchObject([{ tabs: 6, arrived: 6 }]);
  expect(report.warnings.join()).toMatch(/7 requests in one browser.*only 6 were sent/);
  expect(report.findings.filter(({ severity }) => severity === 'fail')).toEqual([]);
});

test('tabs come back after JSON, a redirect, a 204, a download, an empty 500 and a hostile page', async () => {
  const { admin } = await room(2);
  const responses = [
    (response) => response.writeHead(200, { 'Content-Type': 'application/json' }).end('{}'),
    (response) => response.writeHead(302, { Location: '/landing' }).end(),
    (response) => response.writeHead(204).end(),
    (response) => response.writeHead(200, { 'Content-Disposition': 'attachment' }).end('file'),
    (response) => response.writeHead(200, { 'Content-Type': 'application/zip' }).end('PK'),
    (response) => response.writeHead(500).end(),
    (response) =>
      answer(response, '<script>sessionStorage.clear()</script>', {
        'Cross-Origin-Opener-Policy': 'same-origin',
        'Clear-Site-Data': '"*"',
        Refresh: '600',
      }),
    (response) =>
      answer(response, 'x', { 'Content-Security-Policy': "default-src 'none'; sandbox" }),
    (response) => answer(response),
  ];
  let count = 0;
  const { url } = await startTarget((request, response) => {
    const respond = request.url === '/' ? responses[Math.floor(count++ / 2)] : undefined;
    (respond ?? answer)(response);
  });
  const report = await admin.run({ url, rounds: responses.length, dwellMs: 0, checks: false });
  expect(arrivals(report)).toEqual(responses.map(() => 2));
  expect(report.control.arrived).toBe(2);
});

test('by default a tester has time to look at the page, and each round starts with no cookies', async () => {
  const { hub, pages, admin } = await room(2, { hub: { lan: true } });
  const target = await startTarget((request, response) => {
    if (request.url === '/deep/in') return serveCorrectApp(request, response);
    response.setHeader('Set-Cookie', ['__Host-a=1; Secure; Path=/', 'b=2; Domain=shop.example']);
    answer(
      response,
      '<h1>The target</h1><img src="/deep/in"><script>document.cookie="c=3"</script>',
    );
  });
  const ended = admin.run({ url: `${target.url}?q=1`, rounds: 2 });
  const shown = await pages[0].waitForResponse(/q=1/);
  expect(shown.headers().refresh).toMatch(/^3; url=/);
  await pages[0].getByText('The target').waitFor();
  expect((await ended).verdict).toBe('clean');

  const visits = target.seen.filter(({ url }) => url !== '/deep/in');
  expect(visits.map(({ url, headers }) => [url, headers.cookie])).toEqual(
    Array(6).fill(['/?q=1', undefined]),
  );
  const { headers } = target.seen.find(({ url }) => url === '/deep/in');
  expect(headers).toMatchObject({ host: `localhost:${target.port}`, referer: `${target.url}?q=1` });
  expect(headers.cookie).toMatch(/^__Host-a=1; b=2/);
  const everything = JSON.stringify(target.seen.map((item) => [item.url, item.rawHeaders]));
  for (const secret of [hub.token, new URL(hub.tabLink).hash.slice(6), 'startgate', '__sg']) {
    expect(everything).not.toContain(secret);
  }
});

test('a tab that closes or never comes is named, and the rest go on', async () => {
  const { pages, admin } = await room(4);
  const { url } = await startTarget(serveCorrectApp);
  const started = waitForEvent(admin.socket, 'progress', ({ stage }) => stage === 'countdown');
  const ended = admin.run({ url, rounds: 2, dwellMs: 0, countdownS: 5, timeoutMs: 8000 });
  await started;
  // The second tab is at the gate, held, when it closes.
  await Promise.all([pages[0].route(/__sg/, () => undefined), pages[1].waitForRequest(/__sg/)]);
  await pages[1].close();
  const report = await ended;
  expect(report.rounds[0]).toMatchObject({ counted: true, missing: ['Tab 1', 'Tab 2'] });
  expect(report.rounds[1].missing).toContain('Tab 2');
  expect(report.rounds[1].counted).toBe(true);
});

test('with fewer than two tabs left, no round counts and the run is inconclusive', async () => {
  const { pages, admin } = await room(2);
  const started = waitForEvent(admin.socket, 'progress', ({ stage }) => stage === 'countdown');
  const { url } = await startTarget(serveCorrectApp);
  const ended = admin.run({ url, rounds: 5, dwellMs: 0, countdownS: 5, timeoutMs: 3000 });
  await started;
  await pages[1].close();
  const report = await ended;
  expect(report.verdict).toBe('inconclusive');
  expect(report.reason).toMatch(/Too few tabs arrived: 1 of 2.*Missing: Tab 2\. Tab 2: it /);
  expect(report.rounds).toMatchObject([{ counted: false }]);
});

test('a redirect to another site is stopped and told', async () => {
  const { admin } = await room(2);
  const other = await startTarget(serveCorrectApp);
  const elsewhere = `http://127.0.0.1:${other.port}`;
  const { url } = await startTarget((_, response) =>
    response.writeHead(302, { Location: elsewhere }).end(),
  );
  const report = await admin.run({ url, rounds: 2, dwellMs: 0 });
  expect(arrivals(report)).toEqual([2, 2]);
  expect(report.warnings.join()).toContain(
    `redirects to ${elsewhere}, but joined and agents' tabs reach only the target's origins`,
  );
  // The target redirects its favicon too, and a sub-resource may go elsewhere.
  expect(other.seen.filter(({ headers }) => headers['sec-fetch-dest'] !== 'image')).toEqual([]);
});

test('direct fire repeats from a second window, or with Back where the target cuts it off', async () => {
  const { pages, admin } = await room(2);
  const open = await startTarget((_, response) => answer(response));
  // A second window must open and load within `dwellMs`, or the next round cancels its request.
  const settings = { fire: 'direct', rounds: 3, dwellMs: 4000 };
  const report = await admin.run({ url: open.url, ...settings });
  expect(report).toMatchObject({ verdict: 'unchecked', findings: [], control: null });
  await expect.poll(() => open.seen.length).toBe(6);
  expect(open.seen[0].url).toBe('/');

  const cut = await startTarget((_, response) =>
    answer(response, 'Cut', { 'Cross-Origin-Opener-Policy': 'same-origin' }),
  );
  const ended = admin.run({ url: cut.url, ...settings });
  // The next round navigates a tab as soon as it rejoins, so only `arrivals` can show that it did.
  await Promise.all(
    pages.map(async (page) => {
      await page.waitForURL(cut.url);
      await page.goBack({ waitUntil: 'commit' });
    }),
  );
  const again = await ended;
  expect(arrivals(again)).toEqual([2, 2, 2]);
  expect(again.rounds[0].startSpreadUs).toBeGreaterThanOrEqual(again.rounds[0].uncertaintyUs);
});

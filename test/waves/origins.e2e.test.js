import { expect, test } from 'vitest';
import { startAgentProcess, startHubProcess } from '../machines/machines.js';
import { needsFirefox } from '../support/browser.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { startTarget } from '../support/servers.js';
import { useTesters } from '../tabs/testers.js';
import { startManyOrigins } from './many-origins.js';
import { redirect, routes } from './pages.js';

const openTabs = useTesters();

async function withJoined() {
  const hub = await startHub();
  await openTabs(hub, 2);
  return ready(hub);
}

async function withAgent(browser) {
  const hub = await startHubProcess();
  await startAgentProcess(hub, 'lab', 2, browser);
  return ready(hub);
}

async function ready(hub) {
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  return admin;
}

const at = ({ seen }, path) =>
  seen.filter(({ url, method }) => url === path && method !== 'OPTIONS');
const getCookies = (server, path) => [
  ...new Set(
    at(server, path).map(({ headers }) =>
      headers.cookie?.replace(/-?\w{8}(-\w{4}){3}-\w{12}/g, ''),
    ),
  ),
];

test.for(['joined', 'chromium', 'firefox'])(
  'a sign-in provider, a subdomain, another port and whole URLs are all raced: %s',
  async (kind, context) => {
    if (kind === 'firefox') needsFirefox(context);
    const admin = await (kind === 'joined' ? withJoined() : withAgent(kind));
    const { home, named, site, api, provider, cdn } = await startManyOrigins();
    const report = await admin.run({ url: home, origins: [named], rounds: 2, dwellMs: 0 });

    expect(report).toMatchObject({ verdict: 'clean', findings: [], warnings: [] });
    const raced = report.raced.filter(({ rounds, tabs }) => rounds === 2 && tabs === 2);
    expect(raced.map(({ request }) => /\/(\w*)[^/]*$/.exec(request)[1]).sort()).toEqual(
      ['', 'authorize', 'consent', 'app', 'whole', 'me', 'port', 'live', 'live', 'done'].sort(),
    );
    expect(getCookies(provider, '/consent')).toEqual(['sid=provider']);
    expect(getCookies(site, '/whole')).toEqual(['sid=site; team=']);
    expect(getCookies(api, '/port')).toEqual(['sid=site; team=']);
    expect(getCookies(api, '/me')).toEqual(['team=']);
    expect(at(api, '/me')[0].headers.origin).toBe(home);
    expect(at(provider, '/consent')[0].headers.origin).toBe(named);
    const sent = [site, api, provider, cdn].flatMap(({ seen }) => seen);
    expect(sent.map(({ url, rawHeaders }) => url + rawHeaders).join()).not.toMatch(/__s|proxy-/i);
  },
);

test("a joined tab's frames, links and forms stay in the mirror", async () => {
  const admin = await withJoined();
  const other = await startTarget(
    routes({
      '/search': '<a href="/next">Next</a><script>document.links[0].click()</script>',
      '/next': (request, response) => redirect(`${origin}/done`)(request, response),
    }),
  );
  const { origin, seen } = await startTarget(
    routes({
      '/': `<iframe src="${other.origin}/frame?a=1&#038;b=2"></iframe>
        <form action="${other.origin}/search"><input name="q" value="x"></form>
        <script>onload = () => {
          const frame = document.createElement('iframe');
          frame.src = '${other.origin}/made';
          frame.onload = () => document.forms[0].requestSubmit();
          document.body.append(frame);
        }</script>`,
    }),
  );
  const report = await admin.run({ url: origin, rounds: 1, dwellMs: 0 });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
  expect(report.raced).toHaveLength(6);
  expect(new Set(other.seen.map(({ url }) => url))).toEqual(
    new Set(['/frame?a=1&b=2', '/made', '/search?q=x', '/next']),
  );
  // A check opens the page again in both tabs.
  expect(at({ seen }, '/done')).toHaveLength(2 * (2 + report.checks.length));
});

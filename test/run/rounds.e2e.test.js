import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { needsFirefox } from '../support/browser.js';
import { renderPage, serveCorrectApp, startTarget } from '../support/servers.js';

test('with sameUser, every tab has the session of one earlier visit', async () => {
  const target = await startTarget(serveCorrectApp);
  const report = await run({ url: target.url, tabs: 7, rounds: 1, sameUser: true });
  expect(report).toMatchObject({ verdict: 'clean', findings: [], users: [{ tabs: 7 }] });
  const [first, ...rest] = target.seen.map(({ headers }) => headers.cookie);
  expect(first).toBeUndefined();
  expect(rest).toEqual(Array(14).fill(rest[0]));
  expect(rest[0]).toMatch(/^sid=/);
});

test.for(['chromium', 'firefox'])(
  'launched %s tabs come back from a 204, a download, an empty 500 and a page that objects',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const responses = [
      (response) => response.writeHead(204).end(),
      (response) => response.writeHead(200, { 'Content-Disposition': 'attachment' }).end('file'),
      (response) => response.writeHead(500).end(),
      (response) => response.writeHead(200, { 'Content-Type': 'application/json' }).end('{}'),
      (response) => renderPage(response, '<script>alert(1); onbeforeunload = () => true</script>'),
      renderPage,
    ];
    let round = 0;
    const { url } = await startTarget((_, response) =>
      (responses[round - 1] ?? renderPage)(response),
    );
    const beforeRound = (number) => (round = number);
    const report = await run({
      url,
      browser,
      tabs: 2,
      rounds: responses.length,
      checks: false,
      beforeRound,
    });
    expect(report.rounds.map(({ arrived }) => arrived)).toEqual(responses.map(() => 2));
  },
);

test.for(['chromium', 'firefox'])(
  'a %s tab that was sent a download stays the same tab, and opens further pages',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const counts =
      '<script>fetch("/seen?" + (sessionStorage.n = +(sessionStorage.n ?? 0) + 1))</script>';
    const target = await startTarget(({ url }, response) => {
      if (url === '/file')
        response.writeHead(200, { 'Content-Disposition': 'attachment' }).end('x');
      else if (url === '/hop') response.writeHead(302, { Location: '/counts' }).end();
      else renderPage(response, url === '/counts' ? counts : 'ok');
    });
    const scenario = {
      target: target.url,
      users: 2,
      race: [{ get: '/file' }],
      after: [{ open: '/hop' }],
      settle: 0,
    };
    const report = await run({ scenario, browser, rounds: 1, checks: false });
    expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
    const seen = target.seen.filter(({ url }) => url.startsWith('/seen')).map(({ url }) => url);
    expect(seen).toEqual(['/seen?1', '/seen?1', '/seen?2', '/seen?2']);
  },
);

test.for(['chromium', 'light'])(
  'direct fire sends %s tabs with nothing in between',
  async (browser) => {
    const target = await startTarget(serveCorrectApp);
    const report = await run({ url: target.url, fire: 'direct', browser, tabs: 2, rounds: 2 });
    expect(report).toMatchObject({ verdict: 'unchecked', findings: [], control: null });
    expect(report.rounds).toMatchObject(Array(2).fill({ arrived: 2, spreadUs: null }));
    expect(target.seen.map(({ url, headers }) => [url, headers.cookie])).toEqual(
      Array(4).fill(['/', undefined]),
    );
  },
);

test('a direct fire whose tabs cannot load the page is inconclusive', async () => {
  const { url } = await startTarget((request) => request.socket.destroy());
  const report = await run({ url, fire: 'direct', tabs: 2, rounds: 1 });
  expect(report.verdict).toBe('inconclusive');
  expect(report.warnings.join()).toMatch(/could not load the page/);
});

import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, serveCorrectApp, startTarget } from '../support/servers.js';

test('the target gets the rounds and the control round, and nothing else', async () => {
  const target = await startTarget(serveCorrectApp);
  const report = await run({ url: `${target.url}cart?a=1`, tabs: 3, rounds: 2 });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [], control: { arrived: 3 } });
  const requests = target.seen.map(({ url, headers }) => [
    url,
    headers.cookie,
    headers['sec-fetch-mode'],
  ]);
  expect(requests).toEqual(Array(9).fill(['/cart?a=1', undefined, 'navigate']));
  expect(target.seen[0].headers).not.toHaveProperty('cache-control');
  expect(report.load.fcp.p50).toBeGreaterThan(report.load.ttfb.p50);
  expect(report.control.load.lcp.max).toBeGreaterThan(0);
});

test('with warm, each round has one more request, a HEAD that no finding heeds', async () => {
  const target = await startTarget((request, response) =>
    request.method === 'HEAD' ? response.writeHead(500).end() : serveCorrectApp(request, response),
  );
  const url = `${target.url}cart?a=1`;
  const report = await run({ url, browser: 'light', tabs: 2, rounds: 3, warm: true });
  expect(report).toMatchObject({ verdict: 'clean', findings: [], warnings: [] });
  const heads = target.seen.filter(({ method }) => method === 'HEAD');
  expect(heads.map(({ url, headers }) => [url, headers.cookie])).toEqual(
    Array(3).fill(['/cart?a=1', undefined]),
  );
  expect(target.seen).toHaveLength(3 + 4 * 2);
});

test('steps run in order with their values, and a swept delay gives the window', async () => {
  let slowUntil = 0;
  const target = await startTarget((request, response) => {
    if (request.url === '/token') return response.end('{"token":"a b&c"}');
    if (request.url.startsWith('/slow')) slowUntil = performance.now() + 300;
    if (request.url === '/probe') response.statusCode = performance.now() < slowUntil ? 409 : 200;
    renderPage(response);
  });
  const scenario = {
    target: target.url,
    users: 1,
    before: [{ get: '/token', capture: { token: { json: 'token' } } }],
    race: [
      {
        put: '/slow?t={{token}}',
        json: { round: '{{round}}' },
        headers: { 'X-Who': '{{name}}/{{tab}}' },
      },
      { get: '/probe', delay: '100..700ms', expect: { status: 200 } },
    ],
    after: [{ delete: '/done' }],
  };
  const report = await run({ scenario, browser: 'light', rounds: 2 });
  const calls = target.seen.slice(0, 4).map(({ method, url }) => `${method} ${url}`);
  expect(calls).toEqual(['GET /token', 'PUT /slow?t=a%20b%26c', 'GET /probe', 'DELETE /done']);
  expect(target.seen[1].headers).toMatchObject({
    'x-who': 'user1/1',
    'content-type': 'application/json',
  });
  expect(report.findings[0]).toMatchObject({
    rounds: [1],
    window: { offsetsMs: [100], sweptMs: [100, 700] },
  });
});

test('stepping the crowd up shows where the bug begins, and thresholds are judged', async () => {
  let waiting = 0;
  const { url } = await startTarget((_, response) => {
    response.statusCode = ++waiting > 3 ? 500 : 200;
    setTimeout(() => (waiting--, renderPage(response)), 200);
  });
  const thresholds = { 'ttfb.p95': '50ms', 'load.max': '60s' };
  const scenario = { target: url, race: [{ get: '/' }], thresholds };
  const report = await run({ scenario, browser: 'light', tabs: [2, 5], rounds: 2 });
  expect(report.crowds).toMatchObject([
    { tabs: 2, hits: 0, failed: 2 },
    { tabs: 5, hits: 2 },
  ]);
  expect(report.thresholds.map(({ verdict }) => verdict)).toEqual(['fail', 'pass']);
});

test('a capture that finds nothing makes the run inconclusive', async () => {
  const { url } = await startTarget(serveCorrectApp);
  const before = [{ get: '/', capture: { csrf: { css: 'input' } } }];
  const report = await run({
    scenario: { target: url, before, race: [{ get: '/' }] },
    browser: 'light',
  });
  expect(report).toMatchObject({
    verdict: 'inconclusive',
    reason: expect.stringMatching(/capture "csrf"/),
  });
});

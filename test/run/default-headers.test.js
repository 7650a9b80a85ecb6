import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

const OPTIONS = { rounds: 1, checks: false, explore: 0, settleMs: 0 };

const getHeaderValues = ({ seen }, path, name) =>
  new Set(seen.filter(({ url }) => url === path).map(({ headers }) => headers[name]));

test('request steps and their redirects carry the headers, but not to another origin', async () => {
  const thirdParty = await startTarget((request, response) => response.end());
  const target = await startTarget((request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost');
    if (pathname === '/login') response.setHeader('Set-Cookie', 'csrf=a%20b');
    if (pathname === '/here') response.writeHead(302, { Location: '/landed' });
    if (pathname === '/away') response.writeHead(302, { Location: thirdParty.url });
    response.end(JSON.stringify({ token: `token-of-${searchParams.get('name')}-8f3k2` }));
  });
  const scenario = {
    target: target.url,
    users: [{ name: 'ann' }, { name: 'bob' }],
    headers: {
      Authorization: 'Bearer {{token}}',
      'X-Csrf': '{{cookies.csrf}}',
      'X-Api-Key': 'k3y-f0r-staging',
    },
    login: [{ post: '/login?name={{name}}', capture: { token: { json: 'token' } } }],
    before: [{ get: '/here' }, { get: '/away' }, { get: thirdParty.url }],
    race: [{ get: '/race' }],
    after: [{ get: '/own', headers: { authorization: 'Bearer own' } }],
  };
  const records = [];
  const onRound = ({ record }) => records.push(record);
  const report = await run({ scenario, browser: 'light', onRound, ...OPTIONS });

  const tokens = new Set(['Bearer token-of-ann-8f3k2', 'Bearer token-of-bob-8f3k2']);
  expect(getHeaderValues(target, '/race', 'authorization')).toEqual(tokens);
  expect(getHeaderValues(target, '/landed', 'authorization')).toEqual(tokens);
  expect(getHeaderValues(target, '/race', 'x-csrf')).toEqual(new Set(['a b']));
  expect(getHeaderValues(target, '/own', 'authorization')).toEqual(new Set(['Bearer own']));
  const [{ headers: loginHeaders }] = target.seen.filter(({ method }) => method === 'POST');
  expect(loginHeaders['x-api-key']).toBe('k3y-f0r-staging');
  expect(Object.keys(loginHeaders).join()).not.toMatch(/authorization|x-csrf/);
  for (const name of ['authorization', 'x-csrf', 'x-api-key']) {
    expect(getHeaderValues(thirdParty, '/', name)).toEqual(new Set([undefined]));
  }
  expect(JSON.stringify([report, records])).not.toMatch(/k3y-f0r-staging|8f3k2/);
});

test("a page's own requests carry the headers, but not to another origin", async () => {
  const thirdParty = await startTarget((request, response) => response.end());
  const target = await startTarget((request, response) =>
    request.url === '/page'
      ? renderPage(
          response,
          `<script src=/app.js></script><script src="${thirdParty.url}"></script>
          <button onclick="fetch('/buy', { method: 'POST' })">Buy</button>`,
        )
      : response.end(),
  );
  const scenario = {
    target: target.url,
    headers: { 'Accept-Language': 'gsw' },
    race: [{ open: '/page' }, { click: 'Buy' }],
  };
  await run({ scenario, browser: 'chromium', ...OPTIONS });

  for (const path of ['/page', '/app.js', '/buy']) {
    expect(getHeaderValues(target, path, 'accept-language')).toEqual(new Set(['gsw']));
  }
  expect(thirdParty.seen.length).toBeGreaterThan(0);
  expect(getHeaderValues(thirdParty, '/', 'accept-language')).not.toContain('gsw');
});

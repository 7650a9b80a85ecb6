import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

const TELLS_WHENCE = `<script>fetch('/from' + new URL(navigation.activation.from.url).pathname)</script>`;

test('a Chromium tab stays on a page that has no security policy, and sends the same request from there', async () => {
  const REPORTS = {
    'Content-Security-Policy-Report-Only': "script-src 'nonce-a'; report-uri /report",
  };
  const pages = [
    [
      TELLS_WHENCE,
      { 'Referrer-Policy': 'no-referrer', 'Cross-Origin-Opener-Policy': 'same-origin' },
    ],
    [TELLS_WHENCE.replace('<script', '<script nonce=a'), REPORTS],
    [`<meta http-equiv=Content-Security-Policy content="form-action 'none'">${TELLS_WHENCE}`],
    [`${TELLS_WHENCE}<script>onload = () => (location = '/next')</script>`],
    ['', { 'Referrer-Policy': 'no-referrer' }],
    [TELLS_WHENCE],
  ];
  let round;
  const { url, seen } = await startTarget((request, response) => {
    const [head, headers] = request.url === '/page' ? (pages[round - 1] ?? ['']) : [''];
    response.writeHead(200, { 'Content-Type': 'text/html', ...headers }).end(`${head}<p>Welcome`);
  });
  const beforeRound = (number) => (round = number);
  const report = await run({ url: `${url}page`, tabs: 2, rounds: 6, checks: false, beforeRound });

  expect(report.rounds.map(({ counted }) => counted)).toEqual(Array(6).fill(true));
  const told = seen.map((item) => item.url).filter((path) => /^\/(from|report)/.test(path));
  const whence = ['__startgate/', 'page', '__startgate/', '__startgate/', 'page'];
  expect(told).toEqual(whence.flatMap((path) => Array(2).fill(`/from/${path}`)));
  const heads = seen.filter((item) => item.url === '/page').map(({ rawHeaders }) => rawHeaders);
  expect(heads).toEqual(Array(14).fill(heads[0]));
});

// Only the race's page is not read, and so only there does a tab stay.
test.for([
  { post: '/json', json: { a: 1 } },
  { post: '/form', form: { a: '1' }, expect: { shows: 'Welcome' } },
  { get: '/empty', expect: { hides: 'Welcome' } },
])('a tab that has stayed can go on to %j', async (step) => {
  const { url, seen } = await startTarget((request, response) =>
    request.url === '/empty' ? response.writeHead(204).end() : renderPage(response, 'Welcome'),
  );
  const scenario = {
    target: url,
    users: 2,
    rounds: 2,
    race: [{ get: '/' }],
    after: [step],
    settle: 0,
  };
  expect(await run({ scenario, checks: false })).toMatchObject({ verdict: 'clean', findings: [] });
  const methods = seen
    .filter((item) => item.url === (step.post ?? step.get))
    .map((item) => item.method);
  expect(methods).toEqual(Array(6).fill(step.post ? 'POST' : 'GET'));
});

test('a tab whose page was read shows nothing of it to a later step, and can still post', async () => {
  const { url, seen } = await startTarget((request, response) =>
    request.url === '/empty' ? response.writeHead(204).end() : renderPage(response, 'Welcome'),
  );
  const welcome = { get: '/welcome', expect: { shows: 'Welcome' } };
  const scenario = {
    target: url,
    users: 2,
    rounds: 1,
    before: [
      ...[welcome, { post: '/json', json: { a: 1 } }],
      ...[welcome, { post: '/form', form: { a: '1' }, expect: { shows: 'Welcome' } }],
      welcome,
    ],
    race: [{ get: '/empty', expect: { hides: 'Welcome' } }],
  };
  expect(await run({ scenario })).toMatchObject({ verdict: 'clean', findings: [] });
  const posts = seen.filter(({ method }) => method === 'POST').map((item) => item.url);
  expect(posts.sort()).toEqual([...Array(4).fill('/form'), ...Array(4).fill('/json')]);
});

test('a tab sends the same request after its page has been read and photographed', async () => {
  const { url, seen } = await startTarget((_, response) => renderPage(response, 'Welcome'));
  const race = [{ get: '/', expect: { shows: 'Goodbye' } }];
  const report = await run({ scenario: { target: url, users: 2, rounds: 2, race }, checks: false });
  expect(report.findings).toMatchObject([{ kind: 'expectation' }]);
  const heads = seen.map(({ rawHeaders }) => rawHeaders);
  expect(heads).toEqual(Array(6).fill(heads[0]));
});

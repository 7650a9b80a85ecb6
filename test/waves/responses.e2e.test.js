import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { WAITS } from '../../server/gate/holding/waits.ts';
import { needsFirefox } from '../support/browser.js';
import { startTarget } from '../support/servers.js';
import { race, routes, script } from './pages.js';

const to = (path, { exchanges }) => exchanges.filter(({ request }) => request.url.endsWith(path));

test("a write's streamed reply is read to its end, and a read's endless one gives a warning", async () => {
  const stream = (response) =>
    response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: thinking\n\n');
  const target = await startTarget(
    routes({
      '/': script(`new EventSource('/events'); fetch('/chat', { method: 'POST' })`),
      '/events': (_request, response) => stream(response),
      '/chat': async (_request, response) => {
        stream(response);
        await sleep(WAITS.newInRace + 1000);
        response.end('data: the answer\n\n');
      },
    }),
  );
  const { report, rounds } = await race({ url: target.url, rounds: 1, checks: false });
  expect(to('/chat', rounds[0]).map(({ response }) => response.body)).toMatchObject(
    Array(2).fill({ text: expect.stringContaining('the answer'), partial: null }),
  );
  expect(report.warnings).toEqual([expect.stringMatching(/GET \/events had not ended/)]);
});

// Browsers send no Sec-Fetch headers to a plain HTTP host that is not loopback.
test.for([
  ['chromium', 'localhost'],
  ['chromium', 'shop.test'],
  ['firefox', 'shop.test'],
])("a beacon is not taken for a click's write, in %s at %s", async ([browser, host], context) => {
  if (browser === 'firefox') needsFirefox(context);
  const target = await startTarget(
    routes({
      '/': `<button onclick="
        navigator.sendBeacon('/json', new Blob(['{}'], { type: 'application/json' }));
        navigator.sendBeacon('/text?a=1', 'x');
        fetch('/graphql', { method: 'POST', body: JSON.stringify({ query: '{ stock }' }) })
          .then(() => fetch('/buy', { method: 'POST', priority: 'low' }))">Buy</button>`,
    }),
  );
  const index = `${host}:${target.port}`;
  const steps = { users: 2, before: [{ open: '/' }], race: [{ click: 'Buy' }] };
  const { rounds } = await race({
    ...{ browser, rounds: 1, checks: false, tabs: undefined, resolve: [`${index}:127.0.0.1`] },
    scenario: { target: `http://${index}`, ...steps },
  });
  expect(to('/buy', rounds[0]).map(({ role }) => role)).toEqual(['step', 'step']);
  expect([...new Set(target.seen.map(({ url }) => url))].sort()).toEqual([
    '/',
    '/buy',
    '/graphql',
    '/json',
    '/text?a=1',
  ]);
});

test('two tabs of one Firefox user are raced, and their scripts read the replies', async (context) => {
  needsFirefox(context);
  const target = await startTarget(
    routes({
      '/': `<button onclick="fetch('/price').then((reply) => reply.text())
        .then((body) => fetch('/buy', { method: 'POST', body }))">Buy</button>`,
      '/price': (_request, response) => response.end('12'),
    }),
  );
  const steps = { users: 1, before: [{ open: '/' }], race: [{ click: 'Buy', times: 2 }] };
  const { rounds } = await race({
    ...{ browser: 'firefox', rounds: 1, checks: false, tabs: undefined },
    scenario: { target: target.url, ...steps },
  });
  const [first, second] = to('/buy', rounds[0]);
  expect(first).toMatchObject({ wave: expect.any(Number), request: { body: { text: '12' } } });
  expect(second.wave).toBe(first.wave);
  expect(second.tab).not.toBe(first.tab);
  expect(JSON.stringify(first.request.headers)).not.toMatch(/__sgt|no-store/);
});

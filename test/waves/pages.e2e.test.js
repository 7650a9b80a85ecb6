import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { PROTOCOLS, startServer } from '../gate/targets.js';
import { needsFirefox } from '../support/browser.js';
import { startTarget } from '../support/servers.js';
import { race, redirect, routes, script, twice, getWaves } from './pages.js';

const CHAIN = {
  '/': redirect('/app'),
  '/app': `<script src="/app.js"></script><iframe src="/frame"></iframe>`,
  '/app.js': (_request, response) =>
    response.writeHead(200, { 'Content-Type': 'text/javascript' }).end(`onload = async () => {
      await fetch('/first');
      await new Promise((done) => Object.assign(new XMLHttpRequest(), { onload: done, go() { this.open('POST', '/second'); this.send('a'); } }).go());
      setTimeout(() => document.body.appendChild(Object.assign(document.createElement('form'), { method: 'post', action: '/form' })).submit(), 300);
    };`),
  '/frame': 'Frame',
  '/form': 'Sent',
};
const CHAIN_WAVES = ['/', '/app', '/frame', '/first', '/second', '/form'].map((path) =>
  twice(path),
);

test.each(PROTOCOLS)(
  'hops, frames, fetches, timers and forms each leave together over %s',
  async (protocol) => {
    const target = await startServer(protocol, routes(CHAIN));
    const { report, rounds } = await race({ url: target.url, insecure: true });
    expect(rounds.map(getWaves)).toEqual([CHAIN_WAVES, CHAIN_WAVES]);
    expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
    const script = rounds[0].exchanges.find(({ request }) => request.url.endsWith('/app.js'));
    expect([script.app, script.wave]).toEqual([undefined, undefined]);
  },
);

test('Firefox goes through the same waves', async (context) => {
  needsFirefox(context);
  const target = await startTarget(routes(CHAIN));
  const { rounds } = await race({ url: target.url, browser: 'firefox' });
  expect(rounds.map(getWaves)).toEqual([CHAIN_WAVES, CHAIN_WAVES]);
});

test('another port is raced after its preflight, a named origin is raced, and others are not', async () => {
  const cors = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': '*' };
  const other = await startTarget((_request, response) => response.writeHead(200, cors).end('{}'));
  const provider = await startTarget((_request, response) =>
    redirect(`${target.url}app`)(_request, response),
  );
  const named = `http://127.0.0.1:${provider.port}`;
  const calls =
    script(`await fetch('${other.url}api', { method: 'POST', headers: { 'X-Key': '1' } });
    await fetch('http://127.0.0.1:${other.port}/third-party'); await fetch('/metrics'); await fetch('/data.js');`);
  const target = await startTarget(routes({ '/': redirect(`${named}/authorize`), '/app': calls }));
  const waves = { except: ['/metr*'], include: ['GET /data.js'] };
  const { rounds } = await race({ url: target.url, origins: [named], waves });
  expect(getWaves(rounds[1])).toEqual(
    ['/', '/authorize', '/app', '/api', '/data.js'].map((item) => twice(item)),
  );
  const reasons = rounds[1].exchanges.flatMap(({ notRaced }) => notRaced ?? []);
  expect([...new Set(reasons)]).toEqual([
    expect.stringContaining('--origin'),
    'It is under "except".',
  ]);
});

test('streams, long polls, beacons, endless polls and many requests at once all let a round end', async () => {
  const open = (type) => (_request, response) =>
    response.writeHead(200, { 'Content-Type': type }).write('data: 1\n\n');
  const busy =
    script(`new EventSource('/events'); fetch('/long-poll'); navigator.sendBeacon('/beacon', 'x');
    setInterval(() => fetch('/poll'), 100);
    await Promise.all([...'abcdefghij'].map((name) => fetch('/item/' + name)));
    await fetch('/last');`);
  const target = await startTarget(
    routes({ '/': busy, '/events': open('text/event-stream'), '/long-poll': () => undefined }),
  );
  const { report, rounds } = await race({ url: target.url, rounds: 3, timeoutMs: 10_000 });
  expect(report).toMatchObject({ verdict: 'clean', findings: [] });
  for (const round of rounds) {
    const last = round.exchanges.filter(({ request }) => request.url.endsWith('/last'));
    expect(last.map(({ wave }) => wave)).toEqual([expect.any(Number), last[0].wave]);
  }
  const timedOut = rounds.map(({ exchanges }) =>
    exchanges.some(({ failure }) => failure?.kind === 'timeout'),
  );
  expect(timedOut.slice(1)).toEqual([false, false]);
});

test.for(['/events', '/long-poll'])(
  'a page whose last request, %s, stays open is not waited for until the timeout',
  async (path) => {
    const timeoutMs = 8000;
    const target = await startTarget(
      routes({
        '/': script(
          `setTimeout(() => fetch('/long-poll?n=1').then(() => fetch('${path}?n=2')), 300)`,
        ),
        '/events': (_request, response) =>
          response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: 1\n\n'),
        '/long-poll': ({ url }, response) => url.endsWith('2') || response.end('{}'),
      }),
    );
    const open = [];
    const onRound = ({ record }) =>
      open.push(...record.exchanges.filter(({ request }) => request.url.endsWith('?n=2')));
    // The gate does not wait for a request that has never been answered, unless it is named.
    const scenario = { target: target.origin, users: 2, race: [{ get: '/', until: '/*?n=2' }] };
    await run({ scenario, rounds: 1, checks: false, timeoutMs, onRound });
    expect(open).toHaveLength(4);
    expect(open.filter(({ sentMs, endedMs }) => endedMs - sentMs > timeoutMs - 100)).toEqual([]);
  },
);

test.for(['chromium', 'firefox'])(
  "one user's tabs in %s all reach the gate with one URL",
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const cached = (type, body) => (_request, response) =>
      response.writeHead(200, { 'Content-Type': type, 'Cache-Control': 'max-age=600' }).end(body);
    const target = await startTarget(
      routes({
        '/': redirect('/app'),
        '/app': '<script src="/app.js"></script>',
        '/app.js': cached('text/javascript', `fetch('/me')`),
        '/me': cached('application/json', '{}'),
      }),
    );
    const { rounds } = await race({ url: target.url, tabs: 4, sameUser: true, browser });
    expect(getWaves(rounds[1])).toEqual(['/', '/app', '/me'].map((path) => Array(4).fill(path)));
    const userExchanges = rounds[1].exchanges.filter(({ request }) => request.url.endsWith('/me'));
    expect(new Set(userExchanges.map(({ tab }) => tab)).size).toBe(4);
    expect(
      target.seen.filter(({ url, headers }) => `${url} ${headers.referer}`.includes('__sg')),
    ).toEqual([]);
    expect(target.seen.filter(({ url }) => url === '/app.js').length).toBeLessThanOrEqual(4);
  },
);

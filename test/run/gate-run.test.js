import { once } from 'node:events';
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { openGate } from '../../server/library/index.ts';
import { formatBasicAuth } from '../gate/open-gate.js';
import { startTarget } from '../support/servers.js';
import { routes } from '../waves/pages.js';

/** For each name, a function that sends a request through a gate, as a driver other than a browser would. */
async function clients(table, names) {
  const target = await startTarget(routes(table));
  const gate = await openGate({ target: target.url });
  onTestFinished(() => gate.close());
  const senders = [];
  for (const name of names) {
    const { server, username, password } = (await gate.user(name)).proxy;
    const headers = Object.fromEntries([formatBasicAuth(username, password)]);
    senders.push(async (method, path) => {
      const sent = http.request(server, {
        method,
        path: target.origin + path,
        headers,
        agent: false,
      });
      const [response] = await once(sent.end(), 'response');
      await response.toArray();
    });
  }
  return [gate, ...senders];
}

const json = (response, value) =>
  response.setHeader('Content-Type', 'application/json').end(JSON.stringify(value));

test.each([
  ['found', false],
  ['clean', true],
])(
  'a refund in the middle of shipping is %s by offsets when fixed is %s',
  async (verdict, fixed) => {
    let order;
    const [gate, admin] = await clients(
      {
        '/ship': async (_request, response) => {
          await sleep(150);
          const open = !order.refunded;
          if (!fixed) await sleep(100);
          order.shipped = open;
          json(response, { shipped: open });
        },
        '/refund': (_request, response) =>
          json(response, { refunded: (order.refunded = !order.shipped) }),
        '/order': (_request, response) => json(response, order),
      },
      ['admin'],
    );
    const report = await gate.run({
      rounds: 2,
      explore: 8,
      settleMs: 200,
      before: () => (order = { shipped: false, refunded: false }),
      race: [() => admin('POST', '/ship'), () => admin('POST', '/refund')],
      after: () => admin('GET', '/order'),
    });
    expect(report.verdict).toBe(verdict);
    expect(report.explored.length).toBeGreaterThan(0);
    const windows = report.findings
      .filter(({ severity }) => severity === 'fail')
      .map((finding) => finding.window?.steps);
    expect(windows).toEqual(fixed ? [] : [[0, 1]]);
  },
);

test('a state that lags behind the replies is waited for', async () => {
  let shop;
  const [gate, ann, bob] = await clients(
    {
      '/vote': async (_request, response) => {
        const ownShop = shop;
        const { votes } = ownShop;
        await sleep(100);
        ownShop.votes = votes + 1;
        json(response, {});
        await sleep(1000);
        ownShop.shown = ownShop.votes;
      },
      '/votes': (_request, response) => json(response, { votes: shop.shown }),
    },
    ['ann', 'bob'],
  );
  const report = await gate.run({
    rounds: 1,
    checks: false,
    settleMs: 3000,
    before: () => (shop = { votes: 0, shown: 0 }),
    race: [() => ann('POST', '/vote'), () => bob('POST', '/vote')],
    after: () => ann('GET', '/votes'),
  });
  expect(report.findings.map(({ message }) => message)).toEqual([
    expect.stringMatching(/\b1\b.*\b2\b/),
  ]);
});

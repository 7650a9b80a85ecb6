import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { openGate } from '../../server/library/index.ts';
import { closeContext, launchChromium } from '../support/browser.js';
import { renderPage, startTarget } from '../support/servers.js';
import { sleepInTwoParts } from '../support/sleep.js';
import { routes } from '../waves/pages.js';

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

/** The wait for a function that sends no write. It also limits the clicks that must succeed. */
const WAIT_MS = 6000;

const BUTTONS = `<form method="post" action="/ship"><button id="ship">Ship</button></form>
<form method="post" action="/refund"><button id="refund">Refund</button></form>
<button id="buy" onclick="fetch('/token').then(() => fetch('/buy', { method: 'POST' }))">Buy</button>
<button id="look" onclick="fetch('/look')">Look</button><button id="nothing">Nothing</button>`;

/** A gate for an app, and a page for each of `names`. Pages of one name share a context. */
async function open(table, names, options) {
  const target = await startTarget(routes({ '/': BUTTONS, ...table }));
  const gate = await openGate({ target: target.url, ...options });
  onTestFinished(() => gate.close());
  const [contexts, pages] = [new Map(), []];
  for (const name of names) {
    if (!contexts.has(name)) contexts.set(name, await browser.newContext(await gate.user(name)));
    pages.push(await contexts.get(name).newPage());
  }
  onTestFinished(() => Promise.all([...contexts.values()].map(closeContext)));
  const home = () => Promise.all(pages.map((page) => page.goto(target.url)));
  return { target, gate, pages, home };
}

const failures = ({ findings }) =>
  findings.filter(({ severity }) => severity === 'fail').map(({ kind }) => kind);

test.each([
  ['found', false],
  ['clean', true],
])('a ticket that two users buy is %s when fixed is %s', async (verdict, fixed) => {
  let sold = 0;
  const { target, gate, pages } = await open(
    {
      '/buy': async (_request, response) => {
        const free = sold === 0;
        if (!fixed) await sleep(50);
        if (free) sold++;
        response.writeHead(free ? 200 : 409).end(free ? 'Yours' : 'Sold out');
      },
      '/sales': (_request, response) => renderPage(response, `Sold: ${sold}`),
    },
    ['alice', 'bob', 'carol'],
  );
  const [alice, bob, carol] = pages;
  for (const buyer of [alice, bob]) await buyer.goto(target.url);
  const numbers = [];
  const report = await gate.run({
    rounds: 3,
    before: (round) => {
      numbers.push(round);
      sold = 0;
    },
    race: [() => bob.click('#buy'), () => alice.click('#buy')],
    after: () => carol.goto(`${target.url}sales`),
  });
  expect([report.verdict, failures(report).includes('overrun')]).toEqual([verdict, !fixed]);
  expect(report.raced).toMatchObject([{ request: 'POST /buy', rounds: 3, tabs: 2 }]);
  expect(numbers.slice(0, 4)).toEqual([1, 2, 3, 4]);
});

test("one user's two pages are raced at offsets, which find a refund in the middle of shipping", async () => {
  let order;
  const { target, gate, pages, home } = await open(
    {
      '/ship': async (_request, response) => {
        await sleepInTwoParts(150);
        const open = !order.refunded;
        await sleep(100);
        if (open) order.shipped = true;
        renderPage(response, open ? 'Shipped' : 'Too late');
      },
      '/refund': (_request, response) => {
        if (!order.shipped) order.refunded = true;
        renderPage(response, order.refunded ? 'Refunded' : 'Too late');
      },
      '/order': (_request, response) => renderPage(response, `<pre>${JSON.stringify(order)}</pre>`),
    },
    ['admin', 'admin'],
  );
  const report = await gate.run({
    rounds: 2,
    settleMs: 0,
    before: async () => {
      order = { shipped: false, refunded: false };
      await home();
    },
    race: [() => pages[0].click('#ship'), () => pages[1].click('#refund')],
    after: () => pages[0].goto(`${target.url}order`),
  });
  expect(report.verdict).toBe('found');
  const { window, rounds } = report.findings.find(({ severity }) => severity === 'fail');
  expect(window.steps).toEqual([0, 1]);
  expect(Math.min(...window.offsetsMs)).toBeGreaterThan(100);
  expect(Math.min(...rounds)).toBe(
    report.explored.find(({ number }) => rounds.includes(number)).number,
  );
});

test("a function that only reads meets another's write", async () => {
  const table = { '/buy': (_request, response) => response.writeHead(201).end() };
  const { gate, pages, home } = await open(table, ['alice', 'bob'], { waitMs: WAIT_MS });
  const race = [() => pages[0].click('#look'), () => pages[1].click('#buy')];
  const report = await gate.run({ rounds: 2, checks: false, before: home, race });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
  expect(report.raced.map(({ request, rounds }) => [request, rounds]).sort()).toEqual([
    ['GET /look', 2],
    ['POST /buy', 2],
  ]);
});

test('a function that sends nothing makes the run inconclusive, and one that throws rejects it', async () => {
  const { target, gate, pages, home } = await open({}, ['alice', 'bob'], { waitMs: WAIT_MS });
  const [alice, bob] = pages;
  const run = (act) =>
    gate.run({ rounds: 1, before: home, race: [() => alice.click('#buy'), act] });
  await expect(run(() => bob.click('#absent', { timeout: 500 }))).rejects.toThrow('#absent');
  await home();
  expect(target.seen.filter(({ url }) => url === '/buy')).toEqual([]);
  expect(await run(() => bob.click('#nothing'))).toMatchObject({
    verdict: 'inconclusive',
    reason: expect.stringContaining('function 2'),
  });
});

test("together races the requests of one function, and run's bad input names the fix", async () => {
  const { gate, pages, home } = await open({}, ['alice', 'bob']);
  await home();
  const post = (paths) =>
    Promise.all(paths.map((path) => fetch(path, { method: 'POST' }))).then(() => 1);
  const round = await gate.together(() => pages[0].evaluate(post, ['/a', '/b', '/b']));
  expect(round.raced).toBe(3);

  const race = [() => 1, () => 2];
  await expect(gate.run()).rejects.toThrow('two or more functions');
  await expect(gate.run({ race, after: '/sales' })).rejects.toThrow('"after" must be a function');
  await expect(gate.run({ race, rounds: 0 })).rejects.toThrow('"rounds"');
});

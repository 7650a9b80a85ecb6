import { execFile } from 'node:child_process';
import { channel } from 'node:diagnostics_channel';
import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { findChromium } from '../../server/launch/find-browser.ts';
import { startSite } from '../network/company.js';
import { launchChromium } from '../support/browser.js';
import { skipTime, useSkippableClock } from '../support/clock.js';
import { startTarget } from '../support/servers.js';
import { startLastTicketApp } from './last-ticket.js';
import { openGateWithUsers } from './gate-users.js';

useSkippableClock();

let browser;
beforeAll(async () => void (browser = await launchChromium()));
afterAll(() => browser.close());

async function ticketShop({ fixed, query = '', ...options } = {}) {
  const app = startLastTicketApp({ fixed });
  const { url } = await startTarget(app.handle);
  return [app, ...(await openGateWithUsers(browser, url + query, options))];
}

/** Resolves when a request has reached the gate, which runs in this process. */
function arrival() {
  const requests = channel('http.server.request.start');
  return new Promise((resolve) => {
    requests.subscribe(function listener({ request }) {
      if (request.url.includes('favicon')) return;
      requests.unsubscribe(listener);
      resolve();
    });
  });
}

/** Acts `ms` after the other function's request has reached the gate. */
function later(ms, act) {
  const arrived = arrival();
  return async () => {
    await arrived;
    await setImmediate();
    skipTime(ms);
    return act();
  };
}

async function heartbeats(page, count) {
  for (let beat = 0; beat < count; beat++) await page.waitForRequest(/heartbeat/);
}

const buys = ({ exchanges }) => exchanges.filter(({ request }) => request.url.endsWith('/buy'));

test.each([
  ['two forms', '#form', '#form'],
  ['two scripts', '#fetch', '#fetch'],
  ['a form, and a script that first reads a token', '#form', '#token'],
  ['two scripts that first read a token', '#token', '#token'],
])('races %s, clicked seconds apart', async (_, first, second) => {
  const [app, gate, alice, bob] = await ticketShop();
  const round = await gate.together([
    () => alice.click(first),
    later(3000, () => bob.click(second)),
  ]);
  expect(round.raced).toBe(2);
  expect(round.spreadUs).toBeTypeOf('number');
  expect(new Set(buys(round).map(({ wave }) => wave)).size).toBe(1);
  expect(app.tried).toBe(2);
  for (const page of [alice, bob]) await page.getByText(/is yours|Sold out/).waitFor();
});

test('finds no fault in a correct app, round after round, and holds nothing between them', async () => {
  const [app, gate, alice, bob] = await ticketShop({ fixed: true });
  for (let round = 0; round < 2; round++) {
    app.sold = 0;
    const raced = await gate.together([() => alice.click('#form'), () => bob.click('#form')]);
    expect(
      buys(raced)
        .map(({ response }) => response.status)
        .sort(),
    ).toEqual([303, 409]);
    expect(raced.findings.filter(({ severity }) => severity === 'fail')).toEqual([]);
    for (const page of [alice, bob]) await page.goto(new URL('/', page.url()).href);
  }
});

test('races reads, when the functions cause nothing else', async () => {
  const [, gate, alice, bob] = await ticketShop();
  const pages = await gate.together([() => alice.reload(), later(1000, () => bob.reload())]);
  const reads = await gate.together([
    () => alice.click('#read'),
    later(1000, () => bob.click('#read')),
  ]);
  expect([pages.raced, reads.raced]).toEqual([2, 2]);
});

test("takes a page's heartbeat for no click", async () => {
  const [, gate, alice, bob] = await ticketShop({ query: '?busy' });
  await Promise.all([alice, bob].map((page) => heartbeats(page, 6)));
  const round = await gate.together([
    () => alice.click('#fetch'),
    () => heartbeats(bob, 3).then(() => bob.click('#fetch')),
  ]);
  const [first, second] = buys(round);
  expect(first.wave).toBeGreaterThan(0);
  expect(second.wave).toBe(first.wave);
});

test('says who sent nothing', async () => {
  const [, gate, alice, bob] = await ticketShop({ waitMs: 6000 });
  await expect(
    gate.together([() => alice.click('#form'), () => bob.click('#nothing')]),
  ).rejects.toThrow(/: bob sent nothing/);
});

test("rejects with a function's own error, and sends nothing", async () => {
  const [app, gate, alice, bob] = await ticketShop();
  await expect(
    gate.together([
      () => alice.click('#fetch'),
      later(0, () => bob.click('#absent', { timeout: 1000 })),
    ]),
  ).rejects.toThrow('#absent');
  await alice.reload();
  expect(app.tried).toBe(0);
});

test.each(['tls', 'h2'])('races at an HTTPS target (%s)', async (protocol) => {
  const app = startLastTicketApp();
  const site = await startSite(protocol, { host: 'localhost', handler: app.handle });
  const [gate, alice, bob] = await openGateWithUsers(browser, site.url, { insecure: true });
  const round = await gate.together([() => alice.click('#form'), () => bob.click('#form')]);
  expect([round.raced, app.tried]).toEqual([2, 2]);
});

test('the Playwright example passes, in two workers', async () => {
  const output = mkdtempSync(join(tmpdir(), 'startgate-playwright-'));
  const { stdout } = await promisify(execFile)(
    'npx',
    ['playwright', 'test', '--config', 'examples/playwright', '--output', output],
    { env: { ...process.env, CHROMIUM: await findChromium(process.env) } },
  );
  expect(stdout).toMatch(/using 2 workers[^]*2 passed/);
});

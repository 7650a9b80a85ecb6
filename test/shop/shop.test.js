import { once } from 'node:events';
import { connect } from 'node:net';
import { networkInterfaces } from 'node:os';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';

async function open(fixed) {
  const shop = await startShop({ fixed });
  onTestFinished(shop.close);
  return shop;
}

/** Requests pipelined in one write reach the shop in one tick, so they always overlap. */
async function together(shop, count, line, headers = '', body = '') {
  const socket = connect(Number(new URL(shop.url).port), '127.0.0.1');
  const request = (connection) =>
    `${line} HTTP/1.1\r\nHost: localhost\r\nConnection: ${connection}\r\n${headers}` +
    `Content-Length: ${body.length}\r\n\r\n${body}`;
  socket.write(request('keep-alive').repeat(count - 1) + request('close'));
  return Buffer.concat(await socket.toArray()).toString();
}

function post(shop, path, form, cookie = '') {
  const body = new URLSearchParams(form);
  return fetch(new URL(path, shop.url), {
    method: 'POST',
    body,
    headers: { cookie },
    redirect: 'manual',
  });
}

const getCookie = (response) => response.headers.getSetCookie()[0].split(';')[0];

async function signIn(shop) {
  const cookie = getCookie(await post(shop, '/login', { user: 'alice', password: 'wonder' }));
  const get = (path) => fetch(new URL(path, shop.url), { headers: { cookie } });
  const [, _csrf] = /name="_csrf" value="(.+?)"/.exec(await (await get('/cart')).text());
  return { cookie, _csrf, get, send: (path, form) => post(shop, path, { _csrf, ...form }, cookie) };
}

describe.each([
  { fixed: false, sessions: 1, coupons: 3 },
  { fixed: true, sessions: 3, coupons: 1 },
])('the shop with fixed: $fixed', ({ fixed, sessions, coupons }) => {
  test(`gives three overlapping first visits ${sessions} session(s)`, async () => {
    const responses = await together(await open(fixed), 3, 'GET /');
    const cookies = responses.match(/connect\.sid=[^;]+/g);
    expect(cookies).toHaveLength(3);
    expect(new Set(cookies).size).toBe(sessions);
    expect(new Set(responses.match(/Guest \d+/g)).size).toBe(sessions);
  });

  test('gives first visits one at a time a session each, and never shows its id', async () => {
    const shop = await open(fixed);
    const ids = new Set();
    for (let visit = 0; visit < 3; visit++) {
      const response = await fetch(shop.url);
      const [, id] = /s%3A([^.]+)/.exec(getCookie(response));
      expect(await response.text()).not.toContain(id);
      ids.add(id);
    }
    expect(ids.size).toBe(3);
  });

  test(`redeems ${coupons} of three overlapping coupons`, async () => {
    const shop = await open(fixed);
    const { cookie, _csrf } = await signIn(shop);
    const headers = `Cookie: ${cookie}\r\nContent-Type: application/x-www-form-urlencoded\r\n`;
    const responses = await together(
      shop,
      3,
      'POST /coupon',
      headers,
      `code=WELCOME&_csrf=${_csrf}`,
    );
    expect(responses.match(/HTTP\/1\.1 200/g)).toHaveLength(coupons);
  });

  test('redeems the coupon once a cart when asked in turn', async () => {
    const { send } = await signIn(await open(fixed));
    const redeem = async () => (await send('/coupon', { code: 'WELCOME' })).status;
    expect([await redeem(), await redeem()]).toEqual([200, 409]);
    await send('/cart/new');
    expect(await redeem()).toBe(200);
  });
});

test('a wrong password, a wrong token and a session after its logout are turned away', async () => {
  const shop = await open(true);
  const { get, send } = await signIn(shop);
  expect((await post(shop, '/login', { user: 'alice', password: 'builder' })).status).toBe(401);
  expect((await send('/coupon', { code: 'WELCOME', _csrf: 'other' })).status).toBe(403);
  expect((await get('/account')).status).toBe(200);
  await get('/logout');
  expect((await get('/account')).status).toBe(401);
});

test('what a visitor types is shown as text', async () => {
  const { send } = await signIn(await open(true));
  const page = await (await send('/coupon', { code: '<script>' })).text();
  expect(page).toContain('&#60;script&#62;');
  expect(page).not.toContain('<script>');
});

test('the shop answers on each loopback address, and closing it drops their connections', async () => {
  const shop = await open(true);
  const hosts = Object.values(networkInterfaces())
    .flatMap((list) => list.map(({ address }) => address))
    .filter((address) => ['127.0.0.1', '::1'].includes(address));
  const sockets = hosts.map((host) => connect(Number(new URL(shop.url).port), host));
  for (const socket of sockets) {
    socket.write('GET / HTTP/1.1\r\nHost: localhost\r\n\r\n');
    expect(String((await once(socket, 'data'))[0])).toContain('200 OK');
  }
  await Promise.all([shop.close(), ...sockets.map((socket) => once(socket, 'close'))]);
});

test('a port in use is an error', async () => {
  const port = Number(new URL((await open(true)).url).port);
  await expect(startShop({ fixed: true, port })).rejects.toThrow('EADDRINUSE');
});

import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { importRequests } from '../../server/import/index.ts';
import { captureFrom, fillStep } from '../../server/scenario/index.ts';
import { createEntry, createHar, importRecording } from './support.js';

const TOKEN = 'q8Zr41LmXc0PvB7e';
const headers = { Cookie: 'sid=k3J9xQ2mZ7pL', Referer: 'https://shop.test/cart' };
const lines = (steps) => steps.map(({ method, url }) => `${method} ${url}`);
const hidden = (name, value) => `<input type="hidden" name="${name}" value="${value}">`;

const CHECKOUT = [
  createEntry('GET /cart', { type: 'document', reply: `<form>${hidden('_csrf', TOKEN)}</form>` }),
  createEntry('GET /app.js', { headers, type: 'script' }),
  createEntry('GET /avatar', { headers, replyHeaders: { 'Content-Type': 'image/png' } }),
  createEntry('POST /wish', { headers, form: { item: 'hat' } }),
  createEntry('POST /orders', {
    headers,
    form: { _csrf: TOKEN },
    status: 303,
    replyHeaders: { Location: '/orders/17' },
  }),
  createEntry('GET /orders/17', { headers, type: 'document' }),
  createEntry('OPTIONS /orders/17/pay', { headers }),
  createEntry('POST /orders/17/pay', {
    headers,
    form: { _csrf: TOKEN, note: 'Thanks', count: '1' },
  }),
  createEntry('GET /news', { headers }),
  createEntry('GET /orders/17', { headers }),
  createEntry('POST /ajax', { headers, form: { action: 'heartbeat' } }),
  createEntry('POST /seen', { headers, type: 'ping' }),
  createEntry('POST https://stats.example/collect', { headers }),
];

test('the last write is the race, between what it needs and the read that follows', async () => {
  const { scenario, secrets, warnings } = await importRecording(createHar(...CHECKOUT));
  expect([secrets, warnings]).toEqual([{ COOKIE: headers.Cookie }, []]);
  expect(scenario).toMatchInlineSnapshot(`
    "# Set in the environment:
    #   COOKIE: the whole Cookie header

    target: https://shop.test
    users: 1

    # The session that was recorded. When it ends, copy a new Cookie header.
    login:
      cookies: "{{env.COOKIE}}"

    # Every round: what the race needs.
    before:
      - get: /cart
        capture: { csrf: { css: "input[name=_csrf]", attribute: value } }
      - post: /orders
        form: { _csrf: "{{csrf}}" }
        headers: { Referer: https://shop.test/cart }
        capture: { order_id: { header: Location, regex: "\\\\borders/([\\\\w-]+)" } }

    # The recorded write, sent twice at the same instant.
    # If the app refuses a repeat, add {{run}}-{{round}} to the value of: note.
    race:
      - post: /orders/{{order_id}}/pay
        form: { _csrf: "{{csrf}}", note: Thanks, count: "1" }
        headers: { Referer: https://shop.test/cart }
        times: 2

    # Every round: the read that should show any damage.
    after:
      - get: /orders/{{order_id}}
        headers: { Referer: https://shop.test/cart }

    # Other writes that were recorded. If the race needs one first, add it to "before":
    #   POST /wish
    #   POST /ajax
    "
  `);
});

/** What the race sends once the recorded response has given `fresh` in place of `old`. */
async function replayWrite(source, write, old, fresh) {
  const { read } = await importRecording(createHar(source, write));
  const { headers: inputHeaders, content } = JSON.parse(
    JSON.stringify(source.response).replaceAll(old, fresh),
  );
  const response = { headers: inputHeaders.map(({ name, value }) => [name, value]), body: content };
  const values = (read.before[0]?.capture ?? []).map(([name, capture]) => [
    name,
    captureFrom(capture, [{ response }]),
  ]);
  const { body, ...request } = fillStep(read.race[0], read.target, Object.fromEntries(values));
  return JSON.stringify(request) + (request.json ?? atob(body?.base64 ?? ''));
}

test.each([
  ['a meta tag', { reply: `<meta name="csrf-token" content="${TOKEN}">` }],
  ['a script', { reply: `<script>app = { build: 123, guard: "${TOKEN}" }</script>` }],
  ['a link', { reply: `<a href="/x?id=1&amp;_n=${TOKEN}&amp;b">` }],
  ['JSON', { reply: { session: { guard: TOKEN } } }],
  ['a header', { replyHeaders: { 'X-Csrf-Token': TOKEN } }],
  [
    'the second of two forms',
    {
      reply: `<form action="/a">${hidden('t', 'other')}</form><form action="/b">${hidden('t', TOKEN)}</form>`,
    },
  ],
])('a token from %s is captured', async (_location, response) => {
  const write = createEntry('POST /b', { headers: { 'X-CSRF-Token': TOKEN } });
  expect(await replayWrite(createEntry('GET /a', response), write, TOKEN, 'fresh-1')).toContain(
    '"fresh-1"',
  );
});

test.each([
  ['POST /orders', { id: 7 }, createEntry('POST /orders/7/pay'), '/orders/8/pay'],
  [
    'POST /orders',
    { id: 7 },
    createEntry('POST /pay', { body: { orderId: 7, n: 7 } }),
    '{"orderId":8,"n":7}',
  ],
  ['GET /cart', { cart: { id: 7 } }, createEntry('PUT /carts/7'), '/carts/8'],
  ['GET /doc', { version: 7 }, createEntry('PUT /doc', { body: { version: 7 } }), '{"version":8}'],
  [
    'GET /doc/7',
    hidden('lock', 7),
    createEntry('POST /doc/7', { form: { lock: 7 } }),
    '/doc/7","headers":[],"form":[["lock","8"]]',
  ],
  ['GET /items', [{ id: 7 }], createEntry('PUT /items/7'), '/items/7'],
  ['POST /orders', { id: 7 }, createEntry('PUT /users/7'), '/users/7'],
])('after %s gave %j, only what is that id changes', async (line, response, write, sent) => {
  expect(await replayWrite(createEntry(line, { reply: response }), write, '7', '8')).toContain(
    sent,
  );
});

test('a header that repeats a cookie follows that cookie', async () => {
  const echo = { Cookie: `XSRF-TOKEN=${TOKEN}%3D`, 'X-XSRF-TOKEN': `${TOKEN}=` };
  const { read } = await importRecording(createHar(createEntry('POST /a', { headers: echo })));
  expect(read.race[0].headers).toEqual([['X-XSRF-TOKEN', '{{cookies.XSRF-TOKEN}}']]);
});

test('a sign-in that gave the token is sent once, with its password kept out', async () => {
  const { read, scenario } = await importRecording(
    createHar(
      createEntry('POST /api/login', {
        body: { user: 'ann', password: 'hunter2' },
        reply: { jwt: TOKEN },
      }),
      createEntry('POST /api/buy', { headers: { Authorization: `Bearer ${TOKEN}` } }),
      createEntry('POST /graphql', {
        body: { query: 'query { orders }' },
        headers: { Authorization: `Bearer ${TOKEN}` },
      }),
    ),
  );
  expect([read.login, read.race, read.after].map(lines)).toEqual([
    ['POST /api/login'],
    ['POST /api/buy'],
    ['POST /graphql'],
  ]);
  expect(read.headers).toEqual([['Authorization', 'Bearer {{token}}']]);
  expect(scenario).not.toMatch(/hunter2|q8Zr/);
});

test('a refresh token is not spent again', async () => {
  const { read } = await importRecording(
    createHar(
      createEntry('POST /oauth/token', {
        form: { refresh_token: 'r3fr35h' },
        reply: { access: TOKEN },
      }),
      createEntry('POST /buy', { headers: { Authorization: `Bearer ${TOKEN}` } }),
    ),
  );
  expect([read.login, read.before, read.secrets]).toEqual([[], [], [TOKEN]]);
});

test('an export with no cookies says so, and how to get them', async () => {
  expect((await importRecording(createHar(createEntry('POST /buy')))).warnings).toEqual([
    expect.stringMatching(/no cookies.*sensitive data/),
  ]);
});

test('an API at another site is raced only when it is named', async () => {
  const text = createHar(CHECKOUT[0], createEntry('POST https://api.example/buy', { headers }));
  const { read, warnings } = await importRecording(text);
  expect(lines(read.race)).toEqual(['GET /cart']);
  expect(warnings.join()).toContain('Only other sites were written to: api.example');
  expect((await importRecording(text, { host: 'api.example' })).read.target).toBe(
    'https://api.example/',
  );
});

test("a HAR's other spellings are read: lists of cookies and fields, base64, any order", async () => {
  const page = createEntry('GET /cart');
  page.response.content = {
    mimeType: 'text/html',
    encoding: 'base64',
    text: btoa(hidden('t', TOKEN)),
  };
  const write = createEntry('POST /buy', { headers: { ':authority': 'shop.test' } });
  write.request.cookies = [{ name: 'sid', value: 'abc' }];
  const params = [
    { name: 't', value: TOKEN },
    { name: 'a[]', value: 'b c' },
  ];
  write.request.postData = { mimeType: 'application/x-www-form-urlencoded', text: '', params };
  write.startedDateTime = '2030-01-01T10:00:01.000Z';
  page.startedDateTime = '2030-01-01T11:00:00.000+01:00';
  const { read } = await importRecording(`\uFEFF${createHar(write, page)}`);
  expect(read.loginCookies).toBe('sid=abc');
  expect(Object.fromEntries(read.race[0].form)).toEqual({ t: '{{t}}', 'a[]': 'b c' });
});

test('an upload that the browser left out gets a stand-in, and a warning', async () => {
  const write = createEntry('POST /photos', { headers });
  const part = (head, text) => `--b\r\nContent-Disposition: form-data; ${head}\r\n\r\n${text}\r\n`;
  write.request.postData = {
    mimeType: 'multipart/form-data; boundary=b',
    text: `${part('name="title"', 'Me')}${part('name="f"; filename="a.png"\r\nContent-Type: image/png', '')}--b--\r\n`,
  };
  const { read, warnings } = await importRecording(createHar(write));
  expect(read.race[0].multipart).toMatchObject([
    ['title', 'Me'],
    ['f', { name: 'a.png', type: 'image/png' }],
  ]);
  expect(warnings).toEqual([expect.stringContaining('"a.png" are not here')]);
});

test.each([
  [createHar(...CHECKOUT).slice(0, 500), 'may be cut off'],
  ['{"target": "a"}', 'it is not a HAR'],
  [createHar(), 'it has no request to an app'],
  [createHar(CHECKOUT[0], { request: { method: 'GET' } }), 'entry 2 has no proper "request.url"'],
])('a bad HAR is refused', async (text, advice) => {
  await expect(importRecording(text)).rejects.toThrow(advice);
});

test('a body that is nested too deep for YAML is written out', async () => {
  const body = '['.repeat(20_000) + ']'.repeat(20_000);
  expect(
    (await importRecording(createHar(createEntry('POST /a', { body })))).read.race[0].body.content,
  ).toBe(body);
});

test('a chain of writes that each need the one before is refused when it is too long', async () => {
  const link = (_, at) =>
    createEntry('POST /a', {
      body: { token: `${TOKEN}${at}x` },
      reply: { token: `${TOKEN}${at + 1}x` },
    });
  expect(
    (await importRecording(createHar(...Array.from({ length: 4 }, link)))).read.before,
  ).toHaveLength(3);
  await expect(importRecording(createHar(...Array.from({ length: 5000 }, link)))).rejects.toThrow(
    'over 50 earlier',
  );
});

/** Imports a POST with `postData`, and returns the bytes that its step sends, as Latin-1. */
async function sendPostData(postData, length) {
  const entry = createEntry('POST /a', { headers: length && { 'Content-Length': length } });
  entry.request.postData = postData;
  const { read } = await importRecording(createHar(entry));
  const { form, json, body } = fillStep(read.race[0], read.target, {});
  return json ?? (form ? String(new URLSearchParams(form)) : atob(body.base64));
}

const FORM = 'application/x-www-form-urlencoded';
const listParams = (fields) => Object.entries(fields).map(([name, value]) => ({ name, value }));

test.each([
  [
    { mimeType: 'application/json', encoding: 'base64', text: btoa('{"a":1}') },
    undefined,
    '{"a":1}',
  ],
  [{ mimeType: 'a/b', encoding: 'base64', text: btoa('\0\x96') }, undefined, '\0\x96'],
  [{ mimeType: 'a/b', text: '\b\x96\x01' }, 3, '\b\x96\x01'],
  [{ mimeType: 'a/b', text: '\bé' }, 3, '\b\xc3\xa9'],
  [{ mimeType: FORM, params: listParams({ a: 'x+y%21' }) }, undefined, 'a=x+y%21'],
  [{ mimeType: FORM, params: listParams({ a: '1%41', b: 'x y' }) }, undefined, 'a=1%2541&b=x+y'],
  [{ mimeType: FORM, params: listParams({ a: '1%41' }) }, 8, 'a=1%2541'],
  [{ mimeType: FORM, params: listParams({ a: '1%41' }) }, 6, 'a=1%41'],
])('the postData %j with Content-Length %s is sent as %j', async (postData, length, expected) => {
  expect(await sendPostData(postData, length)).toBe(expected);
});

test('a body whose bytes the export lost is refused, but only if a step needs it', async () => {
  const corrupt = createEntry('POST /rpc', { body: '\b\ufffd', headers: { 'Content-Length': 2 } });
  await expect(importRecording(createHar(corrupt))).rejects.toThrow(
    'in POST /rpc, the export has replaced',
  );
  const { read } = await importRecording(createHar(corrupt, createEntry('POST /buy')));
  expect(lines(read.race)).toEqual(['POST /buy']);
});

test.each([
  [`b=x%20y&csrf=${TOKEN}`, FORM, 'b=x%20y&csrf=a%2B%22b'],
  [`{"n":1.0,"csrf":"${TOKEN}"}`, 'application/json', '{"n":1.0,"csrf":"a+\\"b"}'],
])('a capture in the raw body %s is encoded for its syntax', async (text, mimeType, expected) => {
  const write = createEntry('POST /b');
  write.request.postData = { mimeType, text };
  const { read } = await importRecording(
    createHar(createEntry('GET /a', { reply: { csrf: TOKEN } }), write),
  );
  expect(atob(fillStep(read.race[0], read.target, { csrf: 'a+"b' }).body.base64)).toBe(expected);
});

test.each([
  ['POST /shop.v1.Cart/GetCart', {}],
  ['POST /rpc', { jsonrpc: '2.0', method: 'cart.list_items' }],
  ['POST /items/_search', {}],
])('%s %j only reads, so it follows the race', async (line, body) => {
  const { read } = await importRecording(
    createHar(createEntry('POST /add'), createEntry(line, { body })),
  );
  expect([read.race, read.after].map(lines)).toEqual([['POST /add'], [line]]);
});

test.each(['POST /shop.v1.Cart/GetOrCreateCart', 'POST /messages/7/read', 'POST /lists'])(
  '%s is a write',
  async (line) => {
    const { read } = await importRecording(createHar(createEntry('POST /add'), createEntry(line)));
    expect(lines(read.race)).toEqual([line]);
  },
);

test.each([0, -1])(
  'a request with the status %i is raced only if no other write is',
  async (status) => {
    const failed = [createEntry('POST /gone', { status }), createEntry('GET /gone', { status })];
    const { read } = await importRecording(createHar(createEntry('POST /pay'), ...failed));
    expect([read.race, read.after].map(lines)).toEqual([['POST /pay'], []]);
    expect((await importRecording(createHar(...failed))).warnings.join()).toContain(
      'got no response',
    );
  },
);

test('a header that responses echo is not captured from an earlier write', async () => {
  const tenant = { 'X-Tenant': 'shop-1234' };
  const options = { headers: tenant, replyHeaders: tenant };
  const { read } = await importRecording(
    createHar(createEntry('POST /a', options), createEntry('POST /b', options)),
  );
  expect([read.before, read.race[0].headers]).toEqual([[], [['X-Tenant', 'shop-1234']]]);
});

test.each(['utf8', 'utf16le'])(
  'a HAR in %s gives one scenario however it is split',
  async (encoding) => {
    const entries = CHECKOUT.map((entry) => ({ _initiator: { request: ['é😀'] }, ...entry }));
    const text = JSON.stringify(
      { log: { pages: [{ entries: [1] }], entries, comment: [2] } },
      null,
      1,
    );
    const chunks = [...Buffer.from(`\uFEFF${text}`, encoding)].map((byte) => Buffer.of(byte));
    const { scenario } = await importRequests(chunks, { title: 'a' });
    expect(scenario).toBe((await importRecording(createHar(...CHECKOUT))).scenario);
  },
);

test('a damaged HAR gives a scenario that reads, or a clear error', async () => {
  const pieces = fc.constantFrom(
    '{{',
    '}}',
    '%',
    '\n',
    '#',
    '17',
    TOKEN,
    '__proto__',
    '=',
    '&',
    '/',
    '\uD800',
  );
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    fc.array(pieces).map((all) => all.join('')),
  );
  const outcomes = new Set();
  const property = fc.asyncProperty(
    fc.array(fc.tuple(fc.nat(), value, fc.boolean()), { minLength: 1 }),
    async (damages) => {
      const entries = JSON.parse(JSON.stringify(CHECKOUT));
      const places = [];
      JSON.stringify(entries, function (key, item) {
        if (key) places.push([this, key]);
        return item;
      });
      for (const [at, damage, appends] of damages) {
        const [holder, key] = places[at % places.length];
        holder[key] =
          appends && typeof holder[key] === 'string'
            ? holder[key] + JSON.stringify(damage).slice(1, -1)
            : damage;
      }
      try {
        outcomes.add((await importRecording(createHar(...entries))).read.race[0].times);
      } catch (error) {
        expect(error.constructor).toBe(InputError);
        outcomes.add('error');
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 400 });
  expect(outcomes).toEqual(new Set([2, 'error']));
});

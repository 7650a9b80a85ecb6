import { createHash } from 'node:crypto';
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as reports from '../../server/report/index.ts';
import { createRedactor } from '../../server/secrets/index.ts';
import {
  createExchange,
  createFinding,
  createLane,
  redactRound,
  createReport,
  createRound,
} from '../report/records.js';

const masked = (text) => text.replace(/‹[\da-f]{8}›/g, '#');
const redactor = (...secrets) => createRedactor({ secrets, keep: false });
const digest = (seed, encoding) => createHash('sha256').update(String(seed)).digest(encoding);
const token = (seed) => digest(seed, 'base64url');
const redacted = (fields, by = redactor()) =>
  redactRound(by, createRound({ exchanges: [createExchange(fields)] })).exchanges[0];
const responseExchange = (text, by) => masked(redacted({ text }, by).response.body.text);
const HTML = [['Content-Type', 'text/html']];
const UUID = '7c9e6679-7425-40de-944b-e07fc1f90ae7';

const PLACES = String.raw`
{"state":"{\"accessToken\":\"@\"}"}
{"a":"{\"b\":\"{\\\"token\\\":\\\"@\\\"}\"}"}
<script>self.push([1,"{\"user\":{\"accessToken\":\"@\"}}"])</script>
<script>JSON.parse("{\u0022apiKey\u0022:\u0022@\u0022}")</script>
<div data-page="{&quot;auth&quot;:{&quot;token&quot;:&quot;@&quot;}}">
<div data-page="{&#34;csrf&#34;:&#34;@&#34;}">
window.app={accessToken:"@",debug:!1}
const token = "@";
var csrfToken='@'
config['api_key'] = '@';
localStorage.setItem("id_token", "@")
headers: { 'X-CSRF-TOKEN': '@' }
{"authorization":"Token @"}
<input type="hidden" name="authenticity_token" value="@" />
<input value='@' name='csrfmiddlewaretoken'>
<input type=hidden name=_wpnonce value=@ >
<input type="hidden" name="jeton" value="@">
<input type="password" name="kennwort" value="@">
<meta name="csrf-token" content="@">
<meta content="@" name="_csrf">
<body data-api-key="@">
<script nonce="@">
{"tokens":["@"]}
{"credentials":{"aws":{"value":"@"}}}
{"session":{"id":"@","user":"alice"}}
{"name":"access_token","value":"@"}
<auth><sessionId>@</sessionId></auth>
{"secretKey":"@"}
{"private_key":"@"}
{"access_key":"@"}
{"auth":"@"}
{"session":"@"}
{"key":"@"}
{"password":"@"}
api_token: @
<a href="/back?state=1&amp;code=@">
<a href="/cas?ticket=@">
https://files.test/a.png?sv=2&sig=@
https://files.test/a.png?X-Amz-Signature=@&X-Amz-Expires=60
/login?next=%2Fback%3Fcode%3D@%26a%3D1
42["auth",{"token":"@"}]`
  .trim()
  .split('\n');

it.each(PLACES)('hides the token in %s', (place) => {
  for (let seed = 0; seed < 20; seed++) {
    for (const value of [token(seed), digest(seed, 'hex').slice(0, 32)]) {
      expect(responseExchange(place.replace('@', value))).toBe(place.replace('@', '#'));
    }
  }
});

it.each([
  ['{"password":"@"}', 'hunter22'],
  ['{"user":"ann","password":"@"}', 'sunshine'],
  ['{"nonce":"@"}', 'a1b2c3d4e5'],
  ['/back?code=@', UUID],
  ['/back?code=@&scope=email', '4%2F0AX4XfWh-k2Lq9'],
  ['/cas?ticket=@', 'ST-1856339-aA5Yuvrxzpv8Tau1cYQ7'],
  ['{"token":"@"}', String.raw`ab\/Cd9\u002Bx71Qz=`],
  ['Your key is @.', `sk_test_${digest(1, 'hex').slice(0, 24)}`],
  [
    '-----BEGIN PRIVATE KEY-----\n@\n-----END PRIVATE KEY-----',
    `${digest(1, 'hex')}\n${digest(2, 'base64')}`,
  ],
])('hides in %j the value %j', (place, value) => {
  expect(responseExchange(place.replace('@', value))).toBe(place.replace('@', '#'));
});

it.each([
  '/error?code=404&key=price&ticket=1042&sig=none',
  '{"code":"ERR_OUT_OF_STOCK_2","key":"product-row-12","session":"morning"}',
  `{"key":"${UUID}","id":"${token(1)}"}`,
  `<li data-key="${UUID}"><input type="hidden" name="product" value="${UUID}">`,
  '{"code":"WELCOME2025","countryCode":"GB","auth":true,"token":null}',
  '{"password":"Mot de passe","errors":{"password":["is too short"]},"passwordHint":"8chars"}',
  '{"password":"required","token_endpoint":"https://id.test/oauth2/v1/token"}',
  `{"session":{"user":{"id":"${UUID}","email":"ann99@a1b2.test"},"expires":"2026-01-02T03:04:05Z"}}`,
  'e.tokenKey="authToken",t={REFRESH_TOKEN:"REFRESH_TOKEN"};if(a&&token==b.c1(2))key=n.keyCode',
  '<input name="password" type="password" value=""><meta name="keywords" content="a1b2c3,d4e5f6">',
])('leaves %s readable', (text) => {
  expect(responseExchange(text)).toBe(text);
});

it('hides tokens in socket messages, in both directions', () => {
  const message = (seed) => `42["hello",{"auth":"${token(seed)}"}]`;
  const fields = { message: true, url: 'ws://shop.test/', form: message(1), text: message(2) };
  const { request, response } = redacted(fields);
  expect(masked(request.body.text + response.body.text)).toBe('42["hello",{"auth":"#"}]'.repeat(2));
});

it("keeps a sign-in's code out of every format, even where an excerpt has cut it", () => {
  const url = `http://shop.test/back?code=${token(1)}`;
  const evidence = [{ round: 1, exchanges: [createExchange({ url })], marks: [] }];
  const message = `GET ${url} gave "${token(1).slice(0, 20)}…".`;
  const whole = redactor().report(
    createReport({ findings: [createFinding({ message, evidence })] }),
  );
  const outputs = reports.renderJson(whole) + reports.renderJunit(whole);
  expect(outputs).not.toContain(token(1).slice(0, 8));
  expect(masked(whole.findings[0].message)).toBe('GET http://shop.test/back?code=# gave "#…".');
});

it('redacts fields that it has never heard of', () => {
  const by = redactor('hunter22', 'race');
  const later = {
    deep: [{ text: 'is hunter22' }],
    exchanges: [createExchange({ sent: [['Cookie', 'a=hunter2']] })],
  };
  const record = redactRound(
    by,
    createRound({ later, lanes: [createLane({ later })], exchanges: [createExchange({ later })] }),
  );
  const whole = by.report(createReport({ later, findings: [createFinding({ later })] }));
  expect(JSON.stringify([record, whole])).not.toContain('hunter2');
  expect(record).toMatchObject({
    kind: 'race',
    later: { deep: [{ text: expect.stringMatching(/^is ‹/) }] },
  });
});

describe('what is no secret', () => {
  it.each([
    '/me',
    'http://127.0.0.1:8080',
    'http://127.0.0.1:8080/me?tab=2',
    '/account/orders/2024-list',
  ])('includes %s in a cookie', (place) => {
    const sent = [['Cookie', `auth_return=${encodeURIComponent(place)}`]];
    const by = redactor();
    by.addCookie(place);
    expect(redacted({ sent, text: `<a href="${place}">` }, by).response.body.text).toContain(place);
  });

  it('includes a password where it is only a word', () => {
    const fields = {
      form: 'user=ann&kennwort=wrong',
      text: 'wrong password. The password is wrong.',
    };
    const { request, response } = redacted(fields, redactor('wrong'));
    expect(masked(request.body.text)).toBe('user=ann&kennwort=#');
    expect(response.body.text).toBe(fields.text);
    expect(responseExchange('{"echo":"wrong"} <b>wrong</b>', redactor('wrong'))).toBe(
      '{"echo":"#"} <b>#</b>',
    );
  });

  it.each(['alice', 'password'])(
    'includes the word in a page when the password is "%s"',
    (word) => {
      const text = '<a href="/alice/">alice</a><label>password</label><input type="password">';
      const { request, response } = redacted(
        { form: `user=alice&password=${word}`, text },
        redactor(word),
      );
      expect([masked(request.body.text), response.body.text]).toEqual([
        'user=alice&password=#',
        text,
      ]);
    },
  );
});

it.each([
  ['<input type="hidden" name="_csrf" value="@"><script>token="@"</script>', true],
  ['<input name="api_key" value="@">', false],
  ['<meta name="token" content="@"><p>@</p>', false],
])('keeps the screenshot of %s: %s', (page, kept) => {
  const exchanges = [createExchange({ received: HTML, text: page.replaceAll('@', token(1)) })];
  const { lanes } = redactRound(
    redactor(),
    createRound({ exchanges, lanes: [createLane({ screenshot: 'data:' })] }),
  );
  expect('screenshot' in lanes[0]).toBe(kept);
});

describe('long pages that are nearly alike', () => {
  const rows = Array.from(
    { length: 600 },
    (_, n) => `<p>Row ${n} &amp; ${digest(n, 'hex').slice(0, 9)}</p>\n`,
  );

  it('lose every token, wherever it is put and whatever came before', () => {
    const insertion = fc.tuple(fc.nat(rows.length), fc.constantFrom(...PLACES), fc.nat(30));
    const pages = fc.array(fc.array(insertion, { maxLength: 5 }), { minLength: 2, maxLength: 6 });
    const property = fc.property(pages, (all) => {
      const by = redactor();
      for (const insertions of all) {
        const page = (value) =>
          insertions
            .reduce(
              (list, [at, place, seed]) =>
                list.toSpliced(at, 0, `${place.replace('@', value(seed))}\n`),
              rows,
            )
            .join('');
        expect(responseExchange(page(token), by)).toBe(page(() => '#'));
      }
    });
    fc.assert(property, { seed: 2, numRuns: 60 });
  });

  it('lose a token in their shared part once it is known to be one', () => {
    const by = redactor();
    const page = (name, value) => `${name}${rows.toSpliced(300, 0, value).join('')}`;
    const written = encodeURIComponent(`a/${token(1)}`);
    expect(responseExchange(page('ann', written), by)).toContain(written);
    redacted({ text: `{"token":"a/${token(1)}"}` }, by);
    expect(responseExchange(page('bob', written), by)).toBe(page('bob', '#'));
  });

  it('lose a long token of which only the end differs', () => {
    const by = redactor();
    const page = (value) => rows.toSpliced(300, 0, `{"token":"${value}"}`).join('');
    const start = Array.from({ length: 120 }, (_, n) => token(n)).join('');
    for (const end of ['a', 'b'])
      expect(responseExchange(page(start + token(end)), by)).toBe(page('#'));
  });
});

it('hides a secret with any one or two of its characters escaped, far from any other escape', () => {
  const hex = (character) => character.charCodeAt(0).toString(16);
  const escapes = [
    (character) => `%${hex(character)}`,
    (character) => `\\u00${hex(character)}`,
    (character) => `&#x${hex(character)};`,
  ];
  const escape = fc.constantFrom(...escapes);
  const filler = ' plain words'.repeat(2000);
  fc.assert(
    fc.property(
      fc.integer({ min: 20, max: 300 }),
      fc.nat(),
      escape,
      escape,
      fc.boolean(),
      (length, seed, first, second, allOthers) => {
        const secret = token(seed).repeat(8).slice(0, length);
        const [one, two] = [seed % length, (seed >> 9) % length];
        const written = [...secret]
          .map((character, at) =>
            at === one ? first(character) : at === two || allOthers ? second(character) : character,
          )
          .join('');
        const text = `${filler} ${written}${filler}`;
        expect(responseExchange(text, redactor(secret)) === `${filler} #${filler}`).toBe(true);
      },
    ),
  );
});

import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import {
  createScenarioFromObject,
  createScenarioFromUrl,
  serializeScenario,
} from '../../server/scenario/index.ts';
import { EVERY_PHASE, createDirectoryWith, parseText, RACE, TARGET } from './support.js';

/** All of a scenario but how it was spelt. */
const meaning = (scenario) => ({ ...scenario, input: expect.anything() });

const WITH_SECRETS = `target: http://ann:p%40ss-1@localhost:8080
users: [{ name: alice, password: wonder, code: "007" }, { name: bob, password: x, code: "{{env.CODE}}" }]
race:
  - post: /a?key={{env.KEY}}&token=query-1
    headers: { Authorization: Bearer head-1, Cookie: a=1; sid=cookie-1 }
    json: { password: json-1, note: "key {{env.KEY}}", n: 1 }
    delay: 5ms
    hold: body
thresholds: { ttfb.p95: 2s }
sessionCookies: sid
secrets: extra-1`;
const ENV = { KEY: 'k/ey 1', CODE: '42' };

test('a scenario is written tidily', () => {
  expect(serializeScenario(parseText(EVERY_PHASE))).toMatchInlineSnapshot(`
    "# Set in the environment:
    #   ALICE_PASSWORD: alice's password
    #   BOB_PASSWORD: bob's password

    target: http://localhost:8080/
    rounds: 20
    users:
      - { name: alice, password: "{{env.ALICE_PASSWORD}}" }
      - { name: bob, password: "{{env.BOB_PASSWORD}}" }
    login:
      - post: /login
        form: { user: "{{name}}", password: "{{password}}" }
    before:
      - get: /cart
        capture: { csrf: { css: "input[name=_csrf]", attribute: value } }
    race:
      - post: /coupon
        form: { code: WELCOME, _csrf: "{{csrf}}" }
        times: 3
        expect: { status: 200, atMost: 1 }
      - get: /logout
        delay: 0..20ms
    after:
      - get: /account
        expect: { status: 401 }
    private: [ "{{name}}" ]
    "
  `);
});

test('secrets are written as environment references, which read back the same', () => {
  const scenario = parseText(WITH_SECRETS, { env: ENV });
  const text = serializeScenario(scenario);
  expect(text).not.toMatch(/ss-1|wonder|query-1|head-1|cookie-1|json-1|extra-1|ey( |%20)1|42/);
  expect(text).toContain(
    `#   AUTHORIZATION: the Authorization header's token, without "Bearer "\n`,
  );
  const env = {
    ...ENV,
    TARGET_PASSWORD: 'p@ss-1',
    ALICE_PASSWORD: 'wonder',
    BOB_PASSWORD: 'x',
    TOKEN: 'query-1',
    AUTHORIZATION: 'head-1',
    COOKIE: 'a=1; sid=cookie-1',
    PASSWORD: 'json-1',
    SECRET: 'extra-1',
  };
  expect(parseText(text, { env })).toEqual({ ...meaning(scenario), environment: env });
});

test('portable text needs no environment, and its secrets stay secrets', () => {
  const scenario = parseText(WITH_SECRETS, { env: ENV });
  const text = serializeScenario(scenario, { portable: true });
  expect(parseText(text)).toEqual({ ...meaning(scenario), environment: undefined });
});

test('users from a CSV file are named by its path, or written in when portable', () => {
  const directory = createDirectoryWith({ 'u.csv': 'name,password\nann,hunter2\n' });
  const scenario = parseText(`${TARGET}${RACE}users: u.csv`, { directory });
  const text = serializeScenario(scenario);
  expect(text).not.toContain('hunter2');
  expect(parseText(text, { directory })).toEqual(meaning(scenario));
  expect(parseText(serializeScenario(scenario, { portable: true })).users).toEqual(scenario.users);
});

test("a saved scenario holds none of this machine's paths, and says what it needs", () => {
  const [directory, elsewhere] = [
    createDirectoryWith({ 'a.txt': '' }),
    createDirectoryWith({ 'ann.json': '' }),
  ];
  const users = [{ storageState: join(elsewhere, 'ann.json') }];
  const race = [{ open: '/' }, { upload: { Photo: join(directory, 'a.txt') } }, { click: 'Save' }];
  const text = serializeScenario(
    createScenarioFromObject({ target: 'localhost:1', users, race }, { directory }),
  );
  expect(text).toMatch(
    /^# Needs Chromium or Firefox: it has page steps.\n# Put beside this file: ann.json, a.txt\n/,
  );
  expect(text).not.toContain(tmpdir());
});

test('a scenario with no title is named after its race', () => {
  const race = [{ post: '/coupon?token=abc' }, { get: 'http://localhost:1/cart' }, { get: '/c' }];
  expect(createScenarioFromObject({ target: 'localhost:1', race }, {}).title).toBe(
    'POST /coupon + GET /cart at localhost:1',
  );
});

test.each(['login: a.js', 'users: [{ storageState: a.js }]'])(
  '%s is written, but is not portable',
  (line) => {
    const directory = createDirectoryWith({ 'a.js': '' });
    const scenario = parseText(TARGET + RACE + line, { directory });
    expect(parseText(serializeScenario(scenario), { directory })).toEqual(meaning(scenario));
    expect(() => serializeScenario(scenario, { portable: true })).toThrow(InputError);
  },
);

test('a secret in a query is left out however it is encoded', () => {
  const text = serializeScenario(
    createScenarioFromUrl('localhost:8080/?token=hun+ter%2f2=&page=1'),
  );
  expect(text).toContain('?token={{env.TOKEN}}&page=1');
  expect(text).not.toContain('hun');
});

test("a step's whole URL from the environment is a secret", () => {
  const env = { LINK: 'http://localhost:8080/magic/abc123' };
  const scenario = parseText(`${TARGET}${RACE}login: [{ get: "{{env.LINK}}" }]`, { env });
  const text = serializeScenario(scenario);
  expect(scenario).toMatchObject({ login: [{ url: env.LINK }], secrets: [env.LINK] });
  expect(text).not.toContain('abc123');
  expect(parseText(text, { env })).toEqual(meaning(scenario));
});

test('a run of a URL can be saved as a scenario', () => {
  const scenario = createScenarioFromUrl('localhost:8080/a?q={{b}}');
  expect(parseText(serializeScenario(scenario), { title: scenario.title })).toEqual(
    meaning(scenario),
  );
});

test('any text survives being written and read back', () => {
  const pieces = [
    '{',
    '}',
    '{{',
    '}}',
    'env.A',
    "'",
    '"',
    ' ',
    '\n',
    '\r',
    '#',
    ': ',
    '007',
    'é',
    '\\',
    '~',
    '<<',
    '-',
  ];
  const awkward = fc
    .array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 6 })
    .map((list) => list.join(''));
  const property = fc.property(awkward, awkward, (A, B) => {
    const pairs = { a: '{{env.A}}', '{{env.B}}': '{{env.B}}{{name}}' };
    const race = [
      { post: '/?a={{env.A}}', form: pairs },
      { put: '/', json: pairs },
    ];
    const input = { target: 'localhost:1', users: [{ name: 'u', a: '{{env.A}}' }], race };
    const options = { title: 'shop.yaml', env: { A, B } };
    const scenario = createScenarioFromObject(input, options);
    const portable = parseText(serializeScenario(scenario, { portable: true }));
    expect(portable).toEqual({ ...meaning(scenario), environment: undefined });
    expect(parseText(serializeScenario(scenario), options).race).toEqual(scenario.race);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fillStep, createScenarioFromObject } from '../../server/scenario/index.ts';
import { EVERY_PHASE, createDirectoryWith, parseText, RACE, TARGET } from './support.js';

const firstRequest = ({ race, target }, values = {}) => fillStep(race[0], target, values);

test('a scenario with every phase is read whole', () => {
  expect(parseText(EVERY_PHASE)).toMatchObject({
    target: 'http://localhost:8080/',
    rounds: 20,
    users: [{ name: 'alice', fields: { name: 'alice', password: 'wonder' } }, { name: 'bob' }],
    login: [
      {
        method: 'POST',
        url: '/login',
        form: Object.entries({ user: '{{name}}', password: '{{password}}' }),
      },
    ],
    before: [{ capture: [['csrf', { css: 'input[name=_csrf]', attribute: 'value' }]] }],
    race: [
      { times: 3, delayMs: [0, 0], expect: { status: [200], atMost: 1 } },
      { method: 'GET', times: 1, delayMs: [0, 20] },
    ],
    after: [{ expect: { status: [401] } }],
    private: ['{{name}}'],
    secrets: ['builder', 'wonder'],
  });
});

test('thresholds, cookie lists and hold are read', () => {
  const text = `${TARGET}race: [{ post: /, hold: body }]
thresholds: { ttfb.p95: 300ms, load.max: 1.5s }
sessionCookies: sid
ignoreCookies: [a, b]
before:`;
  expect(parseText(text)).toMatchObject({
    race: [{ hold: 'body' }],
    thresholds: [
      { metric: 'ttfb', figure: 'p95', limitMs: 300 },
      { metric: 'load', figure: 'max', limitMs: 1500 },
    ],
    sessionCookies: ['sid'],
    ignoreCookies: ['a', 'b'],
    before: [],
  });
});

test.each(['007', 'no', '1e3', '0x1F', '1.10', 'null', 'True', '~', '12345678901234567890'])(
  'the text %s stays as typed',
  (typed) => {
    const scenario = parseText(`${TARGET}users: [{ name: a, password: ${typed} }]
race: [{ post: /, form: { a: ${typed} }, headers: { b: ${typed} }, expect: { contains: ${typed} } }]
private: [${typed}]`);
    expect(scenario).toMatchObject({
      users: [{ fields: { password: typed } }],
      race: [{ form: [['a', typed]], headers: [['b', typed]], expect: { contains: [typed] } }],
      private: [typed],
    });
  },
);

test('a count may be quoted, or have a decimal point', () => {
  const text = `${TARGET}users: "2"\nrace: [{ get: /, times: "3", expect: { status: [200.0] } }]`;
  expect(parseText(text)).toMatchObject({
    users: 2,
    race: [{ times: 3, expect: { status: [200] } }],
  });
});

test("a JSON body keeps YAML's types", () => {
  const scenario = parseText(
    `${TARGET}race: [{ put: /, json: { a: 1e3, b: [true, null, "007", no] } }]`,
  );
  expect(firstRequest(scenario).json).toBe('{"a":1000,"b":[true,null,"007","no"]}');
});

test('aliases, merge keys, repeated form names and an unquoted placeholder work', () => {
  const { race } = parseText(`${TARGET}race:
  - &vote { post: /vote, form: { by: {{name}}, tag: [a, b] } }
  - { <<: *vote, post: /again }`);
  const form = [
    ['by', '{{name}}'],
    ['tag', 'a'],
    ['tag', 'b'],
  ];
  expect(race).toMatchObject([
    { url: '/vote', form },
    { url: '/again', form },
  ]);
});

test.each(['{{name}}', '{', "{{'{{'}}", 'a&b/c d', '$&'])(
  'the environment value %s arrives as it is',
  (value) => {
    const text = `${TARGET}users: [{ name: a, key: "{{env.V}}" }]
race: [{ post: "/?v={{env.V}}", form: { v: "{{env.V}}{name}}" } }]`;
    const scenario = parseText(text, { env: { V: value } });
    const { url, form } = firstRequest(scenario, { name: 'a' });
    expect(new URL(url).searchParams.get('v')).toBe(value);
    expect(form).toEqual([['v', `${value}{name}}`]]);
    expect(scenario.users[0].fields.key).toBe(value);
    expect(scenario.secrets).toEqual([value]);
  },
);

test.each([
  ['{{env.URL}}', { URL: 'http://localhost:8080' }],
  ['http://{{env.HOST}}/', { HOST: 'localhost:8080' }],
  ['localhost:{{env.PORT}}', { PORT: '8080' }],
])('the address in the target %s is no secret', (target, env) => {
  const scenario = parseText(`target: "${target}"\n${RACE}`, { env });
  expect(scenario).toMatchObject({ target: 'http://localhost:8080/', secrets: [] });
});

test('passwords, tokens, cookies and credentials are secrets, and their look-alikes are not', () => {
  const text = `target: http://ann:{{env.PASS}}@localhost:8080
users: [{ name: a, apiKey: key-1, passenger: ann, shipping: fast }]
race:
  - post: /?access_token=query-1&page=2
    json: { user: { newPassword: json-1, pin: 4321, compass: north } }
    headers: { Authorization: Bearer head-1, Cookie: lang=en; sid=cookie-1, X-Token: "{{name}}" }`;
  const basic = Buffer.from('ann:p/@#').toString('base64');
  const secrets = ['p/@#', basic, 'key-1', 'query-1', 'json-1', '4321', 'head-1', 'cookie-1'];
  expect(parseText(text, { env: { PASS: 'p/@#' } })).toMatchObject({
    authorization: `Basic ${basic}`,
    secrets: [...secrets, 'lang=en; sid=cookie-1'].sort(),
  });
});

test.each(['in.js', '{ script: in.js }'])(
  "login: %s names a script in the scenario's directory",
  (login) => {
    const directory = createDirectoryWith({ 'in.js': '', 'a.json': '{}' });
    const text = `${TARGET}${RACE}login: ${login}\nusers: [{ email: a@b.example, storageState: a.json }]`;
    expect(parseText(text, { directory })).toMatchObject({
      login: [],
      loginScript: join(directory, 'in.js'),
      users: [{ name: 'a@b.example', storageState: join(directory, 'a.json') }],
    });
  },
);

test('a scenario written in code is read and checked like a file', () => {
  const value = { target: 'localhost:8080', rounds: undefined, race: [{ get: '/' }] };
  const read = (more) => createScenarioFromObject({ ...value, ...more }, { title: 'shop.yaml' });
  expect(read()).toEqual(parseText(`target: localhost:8080\n${RACE}`));
  expect(() => read({ rounds: 0 })).toThrow('Cannot read shop.yaml: "rounds" is 0.');
  expect(() => read({ rounds: 1n })).toThrow('only what JSON can');
});

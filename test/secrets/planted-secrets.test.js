// Plants a secret through every way in, at a target that echoes them all, and searches every output.
import { hash } from 'node:crypto';
import { text as readText } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { findFreePort, startTarget } from '../support/servers.js';
import { findLeaks, startScenario } from './outputs.js';

/** Secrets that the scenario, its files or its environment hold. */
const INPUT_SECRETS = `userPassword targetPassword environment envFile declared query bearer apiKey
  cookieHeader formPassword jsonPassword nestedToken escapedPassword graphqlPassword dsnPassword
  urlPassword templatePassword commandPassword commandDsn scenarioHeader
  stateCookie storageToken storagePlain storageJson indexedDb`.split(/\s+/);
/** Secrets that only the target's responses reveal. */
const TARGET_SECRETS = ['session', 'responseToken', 'csrf', 'responseDsn', 'unnamedPassword'];

/** The window in which the target loses an update. */
const WRITE_LATENCY_MS = 25;

const ESCAPES = {
  none: String,
  url: encodeURIComponent,
  json: JSON.stringify,
  html: (text) => text.replace(/[<>&"']/g, (character) => `&#${character.charCodeAt(0)};`),
};

const plantingArbitrary = fc.record({
  seed: fc.nat(),
  /** Follows each password, so that its escaped forms differ. */
  suffix: fc.string({ unit: fc.constantFrom(...' +%&;<>"\'\\/=é😀'), minLength: 1, maxLength: 4 }),
  escape: fc.constantFrom(...Object.keys(ESCAPES)),
  /** History shares texts from 1,024 characters, and redaction from 8,192. */
  paddingChars: fc.constantFrom(0, 2000, 10_000),
  /** A round has two `POST /like`, so the run is killed in round 2 or 3. */
  killAtLike: fc.integer({ min: 3, max: 6 }),
});

function createSecrets(seed) {
  return Object.fromEntries(
    [...INPUT_SECRETS, ...TARGET_SECRETS].map((name) => [
      name,
      `K7${hash('sha256', `${seed} ${name}`, 'base64').replace(/\W/g, '').slice(0, 22)}`,
    ]),
  );
}

function createInput(origin, secrets, { suffix, paddingChars }, hasUnnamedPassword) {
  const getPassword = (name) => `${secrets[name]}${suffix}!`;
  const body = JSON.stringify({
    pin: 482913,
    variables: JSON.stringify({ password: getPassword('escapedPassword') }),
    query: `mutation { login(password: ${JSON.stringify(getPassword('graphqlPassword'))}) }`,
    dsn: `postgres://app:${encodeURIComponent(getPassword('dsnPassword'))}@db/app`,
    note: 'a long note '.repeat(paddingChars / 12),
  });
  const form = {
    password: '{{password}}',
    newPassword: getPassword('formPassword'),
    otherPassword: `${secrets.templatePassword}-{{round}}`,
    ...(hasUnnamedPassword && { geheim: getPassword('unnamedPassword') }),
    remarks: `{{env.FIRST}} {{env.SECOND}} ${secrets.declared}`,
  };
  const headers = { Authorization: `Bearer ${secrets.bearer}`, 'X-Api-Key': secrets.apiKey };
  const json = {
    account: { password: getPassword('jsonPassword') },
    session: { id: secrets.nestedToken },
  };
  const next = encodeURIComponent(`https://ann:${secrets.urlPassword}@example.test/`);
  const scenario = {
    target: origin.replace('//', `//ann:${secrets.targetPassword}@`),
    envFile: 'scenario.env',
    secrets: [secrets.declared],
    users: ['ann', 'bob'].map((name) => ({
      name,
      password: getPassword('userPassword'),
      storageState: 'state.json',
    })),
    before: [
      { get: `/form?access_token=${secrets.query}&next=${next}` },
      { post: '/echo', form, headers },
      { post: '/echo', json, headers: { Cookie: `extra=${secrets.cookieHeader}` } },
    ],
    headers: { 'X-Auth-Token': secrets.scenarioHeader },
    reset: [
      { exec: `echo PGPASSWORD=${secrets.commandPassword} mysql://app:${secrets.commandDsn}@db` },
    ],
    race: [{ post: '/like', body }],
    after: [{ get: '/likes' }],
  };
  const localStorage = [
    { name: 'access_token', value: secrets.storageToken },
    { name: 'x', value: secrets.storagePlain },
    { name: 'app', value: JSON.stringify({ theme: 'dark', user: { t: secrets.storageJson } }) },
  ];
  const records = [{ key: 'user', valueEncoded: { o: [{ k: 'refresh', v: secrets.indexedDb }] } }];
  const state = {
    cookies: [{ name: 'remember', value: secrets.stateCookie, domain: 'localhost' }],
    origins: [{ origin, localStorage, indexedDB: [{ name: 'auth', stores: [{ records }] }] }],
  };
  const files = { 'state.json': state, 'scenario.env': `SECOND=${secrets.envFile}` };
  return { scenario, files, env: { FIRST: secrets.environment } };
}

/** Loses an update in every race. `onLike` gets the number of each `POST /like`. */
function startEchoTarget(secrets, { escape, paddingChars }, onLike) {
  const storedSecrets = ['storageToken', 'storagePlain', 'storageJson', 'indexedDb', 'stateCookie'];
  const getEcho = (...texts) =>
    ESCAPES[escape](texts.join(' | ')) + ' padding'.repeat(paddingChars / 8);
  let [likes, likeNumber] = [0, 0];
  return startTarget(async (request, response) => {
    const likesBefore = likes;
    const body = await readText(request);
    const credentials = Buffer.from(request.headers.authorization?.slice(6) ?? '', 'base64');
    if (request.url === '/like') {
      onLike(++likeNumber);
      await setTimeout(WRITE_LATENCY_MS);
      likes = likesBefore + 1;
      response.end(getEcho(body));
    } else if (request.url === '/likes') {
      response.setHeader('Content-Type', 'application/json');
      const note = [...storedSecrets, 'session'].map((name) => secrets[name]).join(' ');
      response.end(JSON.stringify({ likes, note, refresh_token: secrets.responseToken }));
    } else if (request.url === '/echo') {
      response.end(getEcho(body, request.headers.cookie, request.headers['x-api-key']));
    } else {
      response.setHeader('Content-Type', 'text/html');
      response.setHeader('Set-Cookie', `visit=${secrets.session}`);
      response.end(`<input type="hidden" name="_csrf" value="${secrets.csrf}">
        <input name="geheim" type="password"> redis://:${secrets.responseDsn}@cache
        ${getEcho(request.url, credentials)}`);
    }
  });
}

async function runPlanting(planting, ending, flags = []) {
  const secrets = createSecrets(planting.seed);
  const target = await startEchoTarget(secrets, planting, (likeNumber) => {
    if (ending === 'killed' && likeNumber === planting.killAtLike) child.kill('SIGKILL');
  });
  if (ending === 'killed at once') target.server.once('request', () => child.kill('SIGKILL'));
  const origin =
    ending === 'unreachable' ? `http://localhost:${await findFreePort()}` : target.origin;
  // Nothing can show that `geheim` is a password field until a round has loaded its form.
  const completesRound = ending === 'finished' || ending === 'killed';
  const { scenario, files, env } = createInput(origin, secrets, planting, completesRound);
  const allFlags = ['--browser', 'light', '--rounds', '3', ...flags];
  const { child, result } = startScenario(scenario, { files, env, flags: allFlags });
  return { secrets, ...(await result) };
}

const plantings = await fc.sample(plantingArbitrary, {
  seed: Number(process.env.SECRETS_SEED ?? 34),
  numRuns: Number(process.env.SECRETS_RUNS ?? 2),
});
const ENDINGS = [
  { ending: 'finished', state: 'finished', verdict: 'found' },
  { ending: 'unreachable', state: 'finished', verdict: 'inconclusive' },
  { ending: 'killed', state: 'interrupted' },
  { ending: 'killed at once', state: 'interrupted', rounds: [] },
];

test.for(ENDINGS.flatMap((ending) => plantings.map((planting) => ({ ...ending, planting }))))(
  'no output of a run that is $ending has a secret: $planting',
  async ({ ending, planting, ...expectedReport }) => {
    const { secrets, outputs, report } = await runPlanting(planting, ending);
    expect(findLeaks(secrets, outputs)).toEqual([]);
    expect(report).toMatchObject(expectedReport);
  },
);

test('the search finds every planted secret when redaction is off', async () => {
  const { secrets, outputs } = await runPlanting(plantings[0], 'finished', ['--keep-secrets']);
  const expectedLeaks = Object.keys(secrets).map((name) => `${name} in history`);
  expect(findLeaks(secrets, { history: outputs.history })).toEqual(expectedLeaks);
});

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../server/run/run.ts';
import { createTempDirectory } from '../support/cli.js';
import { startSingleSignOn, WITH_TOKEN } from './single-sign-on.js';

const light = (options) => run({ browser: 'light', rounds: 2, ...options });

function saved(state, name = 'ann') {
  const path = join(createTempDirectory(), `${name}.json`);
  writeFileSync(path, JSON.stringify(state));
  return path;
}

test("light tabs send each user's token from localStorage, and the report hides it", async () => {
  const app = await startSingleSignOn();
  const users = ['ann', 'bob'].map((name) => ({ name, storageState: saved(app.stateOf(name)) }));
  const records = [];
  const report = await light({
    scenario: { target: app.url, users, race: WITH_TOKEN },
    onRound: ({ record }) => records.push(record),
  });
  expect(report.verdict).toBe('clean');
  expect(new Set(app.calls)).toEqual(new Set(['ann', 'bob']));
  for (const token of app.sessions.keys()) {
    expect(JSON.stringify([report, records])).not.toContain(token);
  }
});

test('a key that is not there is named, and nothing is sent without it', async () => {
  const app = await startSingleSignOn();
  const users = [{ name: 'ann', storageState: saved(app.stateOf('ann')) }];
  const race = [{ get: '/api?t={{storage.token}}', times: 2 }];
  const { reason } = await light({ scenario: { target: app.url, users, race } });
  expect(reason).toContain("{{storage.token}} has no value: it is not in ann's localStorage");
  expect(app.calls).toEqual([]);
});

test.each([
  [['ann'], 3],
  [['ann', 'bob'], undefined],
])('a run of a URL signs in with the states of %j', async (names, tabs) => {
  const app = await startSingleSignOn();
  const storageState = names.map((name) => saved(app.stateOf(name), name));
  const report = await light({ url: app.url, storageState, tabs });
  expect(report.verdict).toBe('clean');
  expect(report.users.map(({ name }) => name)).toEqual(names);
  expect(report.rounds[0].arrived).toBe(tabs ?? 2);
  expect(app.provider.seen).toEqual([]);
});

test.each([
  ['its cookies have run out', (app) => ({ cookies: app.stateOf('ann', { expires: 1 }).cookies })],
  ['the target has forgotten it', (app) => [app.stateOf('ann'), app.sessions.clear()][0]],
])('a state names the command that renews it when %s', async (_why, stateOf) => {
  const app = await startSingleSignOn();
  const storageState = saved(stateOf(app));
  const scenario = { target: app.url, users: [{ storageState }], race: WITH_TOKEN };
  // The first URL leads to the provider's sign-in form, and the second answers 401.
  const urls = [app.url, `${app.url}api`].map((url) => ({ url, storageState }));
  for (const options of [...urls, { scenario }]) {
    const { verdict, reason } = await light(options);
    expect(verdict).toBe('inconclusive');
    expect(reason).toContain('expired');
    expect(reason).toContain(`startgate login ${app.origin} --out ${storageState}`);
  }
});

test('copied cookies sign each user in, and are said to have expired when they no longer do', async () => {
  const app = await startSingleSignOn();
  const users = ['ann', 'bob'].map((name) => ({ name, jar: `a=1; sid=${app.signIn(name)}` }));
  const race = [{ get: '/', expect: { contains: 'Hello {{name}}' } }];
  const scenario = { target: app.url, users, login: { cookies: '{{jar}}' }, race };
  const report = await light({ scenario });
  expect(report.verdict).toBe('clean');
  for (const token of app.sessions.keys()) expect(JSON.stringify(report)).not.toContain(token);
  app.sessions.clear();
  const { reason } = await light({ scenario: { ...scenario, race: [{ get: '/api' }] } });
  expect(reason).toContain('The cookies in "login" may have expired');
});

test('--storage-state is refused where it would be ignored', async () => {
  const storageState = saved({ cookies: [] });
  const scenario = { target: 'localhost:1', race: [{ get: '/' }] };
  await expect(light({ scenario, storageState })).rejects.toThrow('is for a URL');
  await expect(light({ url: 'localhost:1', storageState, fire: 'direct' })).rejects.toThrow(
    'signs nobody in',
  );
});

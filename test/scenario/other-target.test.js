import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { getStorageStateWarnings } from '../../server/plan/storage-states.ts';
import { run } from '../../server/run/run.ts';
import {
  moveState,
  createScenarioFromUrl,
  serializeScenario,
} from '../../server/scenario/index.ts';
import { createDirectoryWith, parseText, RACE, TARGET } from './support.js';

const cookie = (name, domain, more) => ({ name, value: 'v', domain, path: '/', ...more });

test('whole URLs at the old origin move, and no others', () => {
  const text = `target: http://ann:pass@localhost:8080/shop
waves: { except: ['POST http://localhost:8080/ping'] }
before:
  - open: HTTP://LOCALHOST:8080/cart
  - get: '{{env.BASE}}/b'
  - get: http://localhost:808/c
  - get: //localhost:8080/d
race:
  - { post: 'http://localhost:9090/e', headers: { Origin: 'http://localhost:8080' } }`;
  const env = { BASE: 'http://localhost:8080' };
  const moved = parseText(text, { env, target: 'web.test/ignored' });
  const portable = parseText(serializeScenario(moved, { portable: true }));
  for (const scenario of [moved, portable]) {
    expect(scenario.target).toBe('https://web.test/shop');
    expect(scenario.authorization).toBe(`Basic ${btoa('ann:pass')}`);
    expect(scenario.before.map((step) => step.url ?? step.parts[0].url)).toEqual([
      'https://web.test/cart',
      'https://web.test/b',
      'http://localhost:808/c',
      'https://web.test/d',
    ]);
    expect(scenario.waves.except).toEqual(['POST https://web.test/ping']);
    expect(scenario.race[0].url).toBe('http://localhost:9090/e');
    expect(scenario.race[0].headers).toEqual([['Origin', 'https://web.test']]);
  }
});

test('a URL moves too, and a bad target is named', () => {
  expect(createScenarioFromUrl('localhost:1/a?b', 'localhost:2').race[0].url).toBe(
    'http://localhost:2/a?b',
  );
  expect(() => parseText(TARGET + RACE, { target: 'staging' })).toThrow('Cannot use --target');
});

test('a storage state moves, but not over what it holds for the new origin', () => {
  const state = {
    cookies: [
      cookie('sid', '.old.test', { secure: true, sameSite: 'None' }),
      cookie('both', 'app.old.test'),
      cookie('both', 'new.test', { value: 'own' }),
      cookie('sso', 'id.test'),
    ],
    origins: [{ origin: 'https://app.old.test', localStorage: [] }],
  };
  const moved = moveState(state, { from: 'https://app.old.test', to: 'http://new.test' });
  expect(moved.cookies).toEqual([
    cookie('sid', 'new.test', { secure: false, sameSite: 'Lax' }),
    ...state.cookies.slice(2),
  ]);
  expect(moved.origins[0].origin).toBe('http://new.test');
  expect(getStorageStateWarnings(new Map([['ann.json', moved]]), 'http://new.test/')).toEqual([]);
  expect(getStorageStateWarnings(new Map([['ann.json', state]]), 'http://third.test/')).toEqual([
    expect.stringContaining('ann.json holds nothing for http://third.test'),
  ]);
});

test("a run sends a state's cookies to the new target", async () => {
  const seen = new Set();
  const server = createServer((request, response) => {
    seen.add(`${request.url} ${request.headers.cookie}`);
    response.end('ok');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  const state = { cookies: [cookie('sid', 'localhost', { secure: true })] };
  const storageState = join(createDirectoryWith({ 'ann.json': JSON.stringify(state) }), 'ann.json');
  const old = `https://localhost:${server.address().port}`;
  const report = await run({
    scenario: { target: old, users: [{ storageState }], race: [{ get: `${old}/a`, times: 2 }] },
    target: `127.0.0.1:${server.address().port}`,
    browser: 'light',
    rounds: 1,
  });
  expect([report.verdict, [...seen]]).toEqual(['clean', ['/a sid=v']]);
});

import { expect, test } from 'vitest';
import { makePlan } from '../../server/plan/plan.ts';
import { fillDefaultHeaders, serializeScenario } from '../../server/scenario/index.ts';
import { getError, parseText, RACE, TARGET } from './support.js';

const getHeaderNames = (scenario, phase, index, values) =>
  fillDefaultHeaders(scenario, { phase, index, step: scenario[phase][index] }, values).map(
    ([name]) => name,
  );

test("a header is omitted up to the user's step that captures it, even if a stale value exists", () => {
  const scenario = parseText(`${TARGET}${RACE}
users: [{ name: ann }, { name: bob }]
headers: { Authorization: 'Bearer {{token}}' }
reset: [{ post: /reset }]
before:
  - { post: /login, as: ann, capture: { token: { json: token } } }
  - { post: /login, as: bob, capture: { token: { json: token } } }
  - get: /cart`);
  const countHeaders = (name, phase, index) =>
    getHeaderNames(scenario, phase, index, { name, token: 'stale' }).length;

  expect(countHeaders('ann', 'reset', 0)).toBe(0);
  expect([0, 1, 2].map((index) => countHeaders('ann', 'before', index))).toEqual([0, 1, 1]);
  expect([0, 1, 2].map((index) => countHeaders('bob', 'before', index))).toEqual([0, 0, 1]);
  expect(countHeaders('bob', 'race', 0)).toBe(1);
});

test('a header from storage goes only with request steps after login', () => {
  const scenario = parseText(`${TARGET}
headers: { X-Token: '{{storage.token}}' }
login: [{ get: /login }]
before: [{ open: / }]
race: [{ get: / }, { get: /, headers: { x-token: mine } }]`);
  const values = { 'storage.token': 'abc' };

  expect(scenario.race.map(({ storage }) => storage)).toEqual([['token'], undefined]);
  expect(getHeaderNames(scenario, 'login', 0, {})).toEqual([]);
  expect(getHeaderNames(scenario, 'before', 0, {})).toEqual([]);
  expect(getHeaderNames(scenario, 'race', 0, values)).toEqual(['X-Token']);
  expect(getHeaderNames(scenario, 'race', 1, {})).toEqual([]);
});

test('a saved scenario names a secret header by an environment variable', () => {
  const scenario = parseText(`${TARGET}${RACE}headers: { Authorization: Bearer s3cr3t-t0ken }`);
  const saved = serializeScenario(scenario);
  expect(saved).toContain(`AUTHORIZATION: the Authorization header's token, without "Bearer "`);
  expect(saved).not.toContain('s3cr3t');
  expect(parseText(saved, { env: { AUTHORIZATION: 's3cr3t-t0ken' } }).headers).toEqual(
    scenario.headers,
  );
});

test.for([
  ['{ Content-Type: text/plain }', 'Put it on the step'],
  ['{ cookie: a=b }', 'It would replace the session cookies'],
  ['{ Content-Length: 3 }', 'is set by the browser'],
  ["{ X-Id: '{{id}}' }", 'It is not captured yet'],
])('headers: %s is a validation error', ([headers, expected]) => {
  const text = `${TARGET}headers: ${headers}\nrace: [{ get: /, capture: { id: { json: id } } }]`;
  expect(getError(() => parseText(text)).message).toContain(expected);
});

test('direct fire, which cannot add headers, is refused', () => {
  const scenario = parseText(`${TARGET}${RACE}headers: { X-Tenant: a }`);
  expect(() => makePlan(scenario, { fire: 'direct' })).toThrow('Direct fire only opens one URL');
});

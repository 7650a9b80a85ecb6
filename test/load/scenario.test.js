import { expect, test } from 'vitest';
import { computeDueMs, countDue } from '../../server/load/arrivals.ts';
import { makePlan, planToText } from '../../server/plan/plan.ts';
import { assignUsers } from '../../server/run/assign-users.ts';
import { listLoadUsers } from '../../server/run/load/load-users.ts';
import { createScenarioFromUrl, serializeScenario } from '../../server/scenario/index.ts';
import { getError, parseText, RACE, TARGET } from '../scenario/support.js';

const formatLoad = (keys = '', steps = '{ get: / }') =>
  `load: { duration: 1m, ${keys}steps: [${steps}] }\n`;
const USERS = 'users: [{ name: ann }, { name: bob }, { name: cy }]\n';

test('load is read with its units, and an empty race beside it is none', () => {
  const { load, race } = parseText(
    `${TARGET}race: []\n${formatLoad('rampUp: 20s, thinkTime: 1s..3s, ', '{ get: / }, { wait: 2s }')}`,
  );
  expect(race).toEqual([]);
  expect(load).toMatchObject({ durationMs: 60_000, rampUpMs: 20_000, thinkTimeMs: [1000, 3000] });
  expect(load.steps).toMatchObject([{ kind: 'request' }, { kind: 'pause', pauseMs: 2000 }]);
  expect(parseText(TARGET + formatLoad('rate: 30/m, ')).load.ratePerSecond).toBe(0.5);
});

test('a load step keeps its JSON types and hides its secrets when it is written again', () => {
  const step = `{ post: /pay, json: { amount: 1.50, to: null, password: hunter2-long }, expect: { status: '201' } }`;
  const scenario = parseText(TARGET + formatLoad('', step));
  expect(scenario.load.steps[0]).toMatchObject({
    json: { amount: 1.5, to: null },
    expect: { status: [201] },
  });
  expect(serializeScenario(scenario)).not.toContain('hunter2');
  expect(parseText(serializeScenario(scenario, { portable: true })).load).toEqual(scenario.load);
});

test.each([
  ['load: { steps: [{ get: / }] }', '"duration" is missing'],
  [formatLoad('rampUp: 2m, '), 'no longer than that'],
  [formatLoad('rate: 200, '), 'such as 200/s'],
  [formatLoad('rate: 0/s, '), 'such as 200/s'],
  [formatLoad('rate: 5/s, thinkTime: 1s, '), 'not both'],
  [formatLoad('thinkTime: 3s..1s, '), 'shorter time first'],
  [formatLoad('', '{ click: Buy }'), 'no browser'],
  [formatLoad('', '{ wait: 1s }'), 'sends nothing'],
  [formatLoad('', '{ get: /, expect: { status: 200, atMost: 1 } }'), 'Remove "atMost"'],
  [`${formatLoad()}after: [{ get: / }]`, '"after" belongs to a "race"'],
  [`${formatLoad()}thresholds: { lcp.p95: 1s }`, 'draw no page'],
  [`${formatLoad()}hurry: [{ open: / }]`, '"load" or "hurry"'],
  [`${RACE}thresholds: { ttfb.p99: 1s }`, 'needs "load"'],
  [
    `${formatLoad('', '{ get: /, capture: { id: { json: id } } }')}race: [{ get: '/{{id}}' }]`,
    '{{id}}, which has no value',
  ],
])('%s is refused', (text, message) => {
  expect(getError(() => parseText(TARGET + text)).message).toContain(message);
});

test('options turn a URL into load, and its saved scenario repeats that', () => {
  const options = { durationMs: 5000, rampUpMs: 1000, rate: '20/s', crowds: [7] };
  const plan = makePlan(createScenarioFromUrl('http://localhost:8080/a'), options);
  const saved = parseText(planToText(plan, 7));
  expect(saved).toMatchObject({ users: 7, race: [], load: plan.scenario.load });
  expect(saved.load).toMatchObject({ durationMs: 5000, rampUpMs: 1000, ratePerSecond: 20 });
});

test.each([
  [RACE, { rate: '5/s' }, 'need --duration'],
  ['race: [{ post: / }]', { durationMs: 1000 }, 'Add "load"'],
  [formatLoad(), { crowds: [2, 5] }, 'use --ramp-up'],
  [formatLoad(), { thinkTime: 'soon' }, 'Cannot use --think-time'],
  [formatLoad(), { rampUpMs: 61_000 }, 'Cannot use --ramp-up'],
  [USERS + RACE + formatLoad(), { crowds: [3] }, 'leaves none'],
])('%s with %o is refused', (text, options, message) => {
  expect(getError(() => makePlan(parseText(TARGET + text), options)).message).toContain(message);
});

test('beside a race, the users who race make no load', () => {
  const plan = makePlan(parseText(TARGET + USERS + RACE + formatLoad()), {});
  expect(listLoadUsers(plan, plan.crowds[0]).map(({ name }) => name)).toEqual(['cy']);
});

test('a rate rises linearly during its ramp-up', () => {
  const profile = { ratePerSecond: 100, rampUpMs: 2000 };
  expect([1000, 2000, 3000].map((ms) => countDue(profile, ms))).toEqual([25, 100, 200]);
  expect([25, 100, 200].map((index) => computeDueMs(profile, index))).toEqual([1000, 2000, 3000]);
});

test('users who make the load are not reported as lacking tabs', () => {
  const tabs = ['a', 'b'].map((id) => ({ id, user: id, name: id, kind: 'joined', state: 'ready' }));
  const listWarnings = (load) =>
    assignUsers(makePlan(parseText(`${TARGET}users: 3\n${RACE}${load}`), {}), tabs).warnings;
  expect(listWarnings('')).toEqual(['The scenario has 3 users, but there were tabs for only 2.']);
  expect(listWarnings(formatLoad())).toEqual([]);
});

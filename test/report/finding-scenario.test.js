import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { run } from '../../server/library/index.ts';
import { resolveScenario } from '../../server/plan/options.ts';
import { makePlan } from '../../server/plan/plan.ts';
import { formatFindingScenario } from '../../server/results/finding-scenario.ts';
import { listScenarioVariants } from '../../server/results/scenario-variants.ts';
import { startTestShop } from '../support/servers.js';
import { createFinding, createReport, createRounds } from './records.js';

const target = 'http://shop.test';

function exported(scenario, fields, { crowds = [5], ...rest } = {}) {
  const plan = makePlan(resolveScenario({ scenario: { target, ...scenario } }), {});
  const records = createRounds(4 * crowds.length, (at) => ({ tabs: crowds[Math.floor(at / 4)] }));
  const shown = createFinding({ rounds: [1, 2, 3, 4], ...fields });
  const [variant] = listScenarioVariants(shown, plan, crowds, createReport({ records, ...rest }));
  return parse(formatFindingScenario(shown, plan, { variant }));
}

const race = [{ get: '/' }];

test('a bug between two users is cut down to two, and still shows', async () => {
  const { url } = await startTestShop(false);
  const { findings } = await run({ url, tabs: 8, rounds: 5, browser: 'light' });
  const scenario = parse(findings[0].scenario);
  expect(scenario.users).toBe(2);
  expect((await run({ scenario, browser: 'light' })).findings[0].id).toBe(findings[0].id);
});

test('listed users are cut down to the first two, whom the trial uses', () => {
  const users = ['carol', 'bob', 'dan', 'alice', 'eve'].map((name) => ({
    name,
    password: `${name}-s3cret`,
  }));
  const scenario = exported({ race, users });
  expect(scenario.users).toEqual([
    { name: 'carol', password: '{{env.CAROL_PASSWORD}}' },
    { name: 'bob', password: '{{env.BOB_PASSWORD}}' },
  ]);
  expect(scenario).not.toHaveProperty('secrets');
});

test.for([
  ['a limit may need it', { race }, { kind: 'overrun' }],
  ['the bug is rare', { race }, { rounds: [2] }],
  ['an expect may count on it', { race, expect: { status: 200, atLeast: 5 } }, {}],
])('the crowd stays if %s', ([, scenario, fields]) => {
  expect(exported(scenario, fields).users).toBe(5);
});

test('of several crowds, it has the smallest that showed the bug', () => {
  const fields = { kind: 'overrun', rounds: [6, 9, 10] };
  expect(exported({ race }, fields, { crowds: [2, 6, 20] }).users).toBe(6);
});

test('the offsets that showed it become a delay', () => {
  const two = [{ post: '/ship' }, { post: '/refund' }];
  const window = { offsetsMs: [61.25, 64], sweptMs: [0, 200] };
  expect(exported({ race: two, explore: 60 }, { window: { ...window, steps: [0, 1] } })).toEqual({
    ...{ target: `${target}/`, users: 2, rounds: 20 },
    race: [two[0], { post: '/refund', delay: '61.25..64ms' }],
  });
  const swept = [{ ...two[0], delay: '0..200ms' }, two[1]];
  expect(exported({ race: swept }, { window }).race[0].delay).toBe('61.25..64ms');
});

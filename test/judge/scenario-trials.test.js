import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { simulateQuery } from '../cases/serve.js';
import {
  createApi,
  createPetition,
  createVouchers,
  expectFound,
  judgeInMemory,
  REDEEM,
  SIGN,
} from './support.js';

const SIGN_BY_TAB = { ...SIGN, race: [{ post: '/sign?tab={{tab}}&round={{round}}' }] };

/** Returns the report, and the numbers of the rounds that trials sent. */
async function runWithTrials(app, scenario, { onTrialRound, ...options } = {}) {
  const trialRounds = [];
  const onProgress = ({ stage, round }) => {
    if (stage !== 'reproduce') return;
    trialRounds.push(round);
    onTrialRound?.();
  };
  return {
    report: await judgeInMemory(app, scenario, { rounds: 10, onProgress, ...options }),
    trialRounds,
  };
}

test('a scenario that reproduces with two users is offered with no comment', async () => {
  const resetRounds = [];
  const beforeRound = (number) => resetRounds.push(number);
  const { report, trialRounds } = await runWithTrials(createPetition(), SIGN, { beforeRound });
  const { scenario } = expectFound(report, 'lost-update');
  expect(parse(scenario).users).toBe(2);
  expect(scenario).not.toContain('#');
  expect(trialRounds[0]).toBe(report.checks.at(-1).number + 1);
  expect(resetRounds).toEqual(expect.arrayContaining(trialRounds.slice(0, 5)));
  expect(report.rounds).toHaveLength(10);
});

test('a bug that needs more than two users is offered with the crowd of the run', async () => {
  const app = createPetition({ isRacy: ({ query }) => query.tab > 2 });
  const { report, trialRounds } = await runWithTrials(app, SIGN_BY_TAB);
  const { scenario } = expectFound(report, 'lost-update');
  expect(trialRounds).not.toEqual([]);
  expect(parse(scenario).users).toBe(4);
  expect(scenario).not.toContain('#');
});

test('a scenario that the run itself sent gets no trial', async () => {
  const { report, trialRounds } = await runWithTrials(createVouchers(), REDEEM);
  expect(expectFound(report, 'overrun').scenario).not.toContain('#');
  expect(trialRounds).toEqual([]);
});

test.for([
  ['reproduce the bug have no comment', false, /^target/],
  [
    'do not reproduce the bug have a comment',
    true,
    /^# .* 10 rounds, and the finding did not show/,
  ],
])('narrowed delays that %s', async ([, isFixedInTrial, expected]) => {
  let isRacy = true;
  const app = createPetition({ isRacy: () => isRacy });
  const race = [{ post: '/sign' }, { post: '/sign', delay: '0..2ms' }];
  const onTrialRound = () => (isRacy = !isFixedInTrial);
  const { report } = await runWithTrials(app, { ...SIGN, users: 1, race }, { onTrialRound });
  expect(expectFound(report).scenario).toMatch(expected);
});

test('a run that is stopped in a trial keeps its failure, and says that the scenario was not run', async () => {
  const controller = new AbortController();
  const options = { signal: controller.signal, onTrialRound: () => controller.abort() };
  const { report, trialRounds } = await runWithTrials(createPetition(), SIGN, options);
  expect([report.state, trialRounds.length]).toEqual(['stopped', 1]);
  expect(expectFound(report).scenario).toMatch(/^# This scenario was not run\..* 4 users/);
});

/** Gives overlapping requests the same session cookie. */
function createSharedSessionApp() {
  let sessionId;
  return createApi().get('/', async (req, res) => {
    sessionId = crypto.randomUUID();
    await simulateQuery(3);
    res.cookie('sid', sessionId, { httpOnly: true }).send('Welcome');
  });
}
const VISIT = { users: 4, race: [{ get: '/' }] };

test('a trial ends at the first round that reproduces the failure', async () => {
  const { report, trialRounds } = await runWithTrials(createSharedSessionApp(), VISIT);
  expectFound(report, 'shared-session');
  expect(trialRounds).toHaveLength(1);
});

test('with `checks: false`, the scenario says that it was not run', async () => {
  const { report, trialRounds } = await runWithTrials(createSharedSessionApp(), VISIT, {
    checks: false,
  });
  expect(expectFound(report).scenario).toMatch(/^# This scenario was not run/);
  expect(trialRounds).toEqual([]);
});

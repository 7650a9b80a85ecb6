// What a verdict promises: its confidence, its cost and its findings' parts.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { simulateQuery } from '../cases/serve.js';
import { runInMemory } from '../models/run-app.js';
import { createTempDirectory } from '../support/cli.js';
import {
  createApi,
  expectFindings,
  expectFound,
  expectVerdict,
  getFailures,
  judgeInMemory,
  createPetition,
  REDEEM,
  SIGN,
  createVouchers,
} from './support.js';

const SIGN_IN_ROUND = { ...SIGN, race: [{ post: '/sign?round={{round}}' }] };
const createRacyApp = (isRacyRound) =>
  createPetition({ isRacy: (req) => isRacyRound(Number(req.query.round)) });

test('a reply that differs in a race, and does no harm, is a `different-reply` note', async () => {
  let open = 0;
  const app = createApi().get('/forecast', async (req, res) => {
    const isCrowded = ++open > 1;
    await simulateQuery(3);
    open--;
    res.json({ sky: 'clear', detail: isCrowded ? 'brief' : 'full' });
  });
  const report = await judgeInMemory(app, { users: 3, race: [{ get: '/forecast' }] });
  expectVerdict(report, 'clean');
  expect(report.findings).toMatchObject([{ kind: 'different-reply', severity: 'note' }]);
});

describe('a difference that shows once and never again', () => {
  const once = () => createRacyApp((round) => round === 2);

  test.for([
    [4, 80],
    [20, 180],
  ])('is a note, and costs a run of %i rounds at most %i checks', async ([rounds, max]) => {
    const report = await judgeInMemory(once(), SIGN_IN_ROUND, { rounds });
    expectFindings(report, 'clean', ['note lost-update']);
    expect(report.checks.length).toBeLessThanOrEqual(max);
  });
});

test('a bug in 4 of 100 rounds is found, as the confidence of a clean run promises', async () => {
  const app = createRacyApp((round) => round % 25 === 12);
  expectFound(await judgeInMemory(app, SIGN_IN_ROUND, { rounds: 100 }), 'lost-update');
});

test('a bug in every one of 10 rounds takes at most 9 checks', async () => {
  const report = await judgeInMemory(createPetition(), SIGN, { rounds: 10 });
  expectFound(report, 'lost-update');
  expect(report.checks.length).toBeLessThanOrEqual(9);
});

test('a finding has a fix, and a scenario that finds it again', async () => {
  const finding = expectFound(await judgeInMemory(createPetition(), SIGN), 'lost-update');
  expect(finding.fix).toMatch(/\w+ \w+/);
  const scenario = join(createTempDirectory(), 'again.yaml');
  writeFileSync(scenario, finding.scenario);
  expect(expectFound(await runInMemory(createPetition, { scenario })).id).toBe(finding.id);
});

describe('a step with an `expect`', () => {
  const expecting = (limits) => ({ ...REDEEM, race: [{ ...REDEEM.race[0], expect: limits }] });

  test('is compared, though the `expect` holds', async () => {
    expectFound(
      await judgeInMemory(createVouchers(), expecting({ status: [200, 422] })),
      'overrun',
    );
  });

  test('shows the replies together and in turn when its limit is broken', async () => {
    const report = await judgeInMemory(createVouchers(), expecting({ status: 200, atMost: 1 }));
    expectFound(report, 'expectation');
    expect(getFailures(report).flatMap(({ comparisons = [] }) => comparisons)).not.toEqual([]);
  });
});

describe('`settle`', () => {
  /** The requests of `after` in each round, against a state that never stops changing. */
  async function readsWith(settle) {
    const reads = new Map();
    const app = createPetition().get('/ticker/:round', ({ params: { round } }, res) => {
      reads.set(round, (reads.get(round) ?? 0) + 1);
      res.json({ ...app.state, trades: Array.from({ length: reads.get(round) }, () => 'sold') });
    });
    const users = ['ann', 'bea'].map((name) => ({ name }));
    const after = [{ get: '/ticker/{{round}}', as: 'ann' }];
    const report = await judgeInMemory(app, { ...SIGN, users, after, settle });
    expect(report.state).toBe('finished');
    return [...reads.values()];
  }

  test('of 0 reads the state once a round', async () => {
    expect(new Set(await readsWith(0))).toEqual(new Set([1]));
  });

  test('of a time reads it again, and ends though it still changes', async () => {
    expect(Math.max(...(await readsWith('200ms')))).toBeGreaterThan(1);
  });
});

// What decides a candidate's verdict besides the target: `strict`, the limit on checks, `ignore`
// and `accept`.
import { describe, expect, test } from 'vitest';
import { simulateQuery } from '../cases/serve.js';
import {
  createApi,
  createPetition,
  expectClean,
  expectFindings,
  expectFound,
  expectInconclusive,
  expectOneFailure,
  getFindingText,
  judgeInMemory,
  SIGN,
} from './support.js';

const OPTIONS = { rounds: 10 };

/** Runs the petition, which loses updates in the rounds and checks that `isRacyRound` picks. */
function runPetition(isRacyRound, options, scenario = SIGN) {
  let round = 0;
  const app = createPetition({ isRacy: () => isRacyRound(round) });
  return judgeInMemory(app, scenario, { ...OPTIONS, ...options, beforeRound: (n) => (round = n) });
}

describe('a candidate that keeps showing and stays undecided', () => {
  test('is inconclusive by default', async () => {
    const report = await runPetition(() => true, { checks: false });
    expectFindings(report, 'inconclusive', ['unsettled lost-update']);
  });

  test('is an unsettled note with `strict: false`', async () => {
    // With no checks, only an `expect` can show that the write works.
    const scenario = { ...SIGN, race: [{ post: '/sign', expect: { status: 200 } }] };
    const report = await runPetition(() => true, { checks: false, strict: false }, scenario);
    expectFindings(report, 'clean', ['unsettled lost-update']);
  });

  test('is inconclusive when a rate limit refuses every check', async () => {
    let round = 0;
    const first = (req, res, next) => (round > OPTIONS.rounds + 1 ? res.sendStatus(429) : next());
    const beforeRound = (number) => (round = number);
    expectInconclusive(
      await judgeInMemory(createPetition({ first }), SIGN, { ...OPTIONS, beforeRound }),
    );
  });
});

test('a difference that showed once and never again is a note', async () => {
  const report = await runPetition((round) => round === 4);
  expect(report).toMatchObject({
    verdict: 'clean',
    findings: [{ kind: 'lost-update', severity: 'note', rounds: [4] }],
  });
});

test.for([
  [10, 400],
  [200, 1000],
])('a run of %i rounds sends at most %i checks', async ([rounds, maxChecks]) => {
  // Too rare to confirm soon, and too frequent to dismiss.
  const report = await runPetition((round) => round % 30 === 4 || round === 7, { rounds });
  expect(report.checks.length).toBeGreaterThan(60);
  expect(report.checks.length).toBeLessThanOrEqual(maxChecks);
});

test('a bug in 15% of races that showed once in 10 rounds is found', async () => {
  const racyRounds = [];
  const isRacyRound = (round) =>
    (racyRounds[round] ??= round <= OPTIONS.rounds ? round === 4 : Math.random() < 0.15);
  expectOneFailure(await runPetition(isRacyRound), 'lost-update');
});

describe('a count of retries, which truly differs in a race', () => {
  const scenario = { users: 3, race: [{ post: '/stock' }], after: [{ get: '/stock' }] };

  /** Writes with compare-and-set, and retries. `audits` is written without it if `losesAudits`. */
  function createStock({ losesAudits = false } = {}) {
    const row = { units: 0, audits: 0, collisions: 0 };
    return createApi()
      .post('/stock', async (req, res) => {
        const { audits } = row;
        for (;;) {
          const { units } = row;
          await simulateQuery(3);
          if (row.units === units) break;
          row.collisions++;
        }
        row.units++;
        row.audits = (losesAudits ? audits : row.audits) + 1;
        res.sendStatus(204);
      })
      .get('/stock', (req, res) => res.json(row));
  }

  test('fails, and the finding prints the entry that would hide it', async () => {
    const finding = expectOneFailure(await judgeInMemory(createStock(), scenario, OPTIONS));
    expect(getFindingText(finding)).toContain('ignore: [collisions]');
  });

  test('is clean with `ignore` in the scenario', async () => {
    expectClean(
      await judgeInMemory(createStock(), { ...scenario, ignore: ['collisions'] }, OPTIONS),
    );
  });

  test('is clean with `ignore` as an option', async () => {
    expectClean(
      await judgeInMemory(createStock(), scenario, { ...OPTIONS, ignore: ['collisions'] }),
    );
  });

  test('hides no other field when it is ignored', async () => {
    const app = createStock({ losesAudits: true });
    const report = await judgeInMemory(app, { ...scenario, ignore: ['collisions'] }, OPTIONS);
    expect(expectOneFailure(report, 'lost-update').message).toContain('audits');
  });
});

describe('an `accept` entry for a compared difference', () => {
  const reason = 'The counter moves to the database in June';
  const createApp = () => createPetition().get('/terms', (req, res) => res.json({ version: 2 }));
  const getFindingId = async () =>
    expectOneFailure(await judgeInMemory(createApp(), SIGN, OPTIONS), 'lost-update').id;

  async function expectAccepted(id, scenario) {
    const accept = [{ finding: id, reason }];
    expect(await judgeInMemory(createApp(), { ...scenario, accept }, OPTIONS)).toMatchObject({
      verdict: 'clean',
      findings: [{ severity: 'note', accepted: reason }],
      warnings: [],
    });
  }

  test('matches its own finding', async () => {
    await expectAccepted(await getFindingId(), SIGN);
  });

  test('matches when the bug gets another kind', async () => {
    await expectAccepted((await getFindingId()).replace('lost-update', 'inconsistent-state'), SIGN);
  });

  test('matches when the bug shows in another step', async () => {
    await expectAccepted(await getFindingId(), {
      ...SIGN,
      after: [{ get: '/terms' }, ...SIGN.after],
    });
  });

  test('does not match a broken `expect`', async () => {
    const scenario = {
      ...SIGN,
      after: [...SIGN.after, { get: '/terms', expect: { status: 404 } }],
      accept: [{ finding: await getFindingId(), reason }],
    };
    const report = await judgeInMemory(createApp(), scenario, OPTIONS);
    expectFound(report, 'expectation');
  });
});

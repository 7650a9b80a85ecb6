import { expect, it } from 'vitest';
import { TrialLog } from '../../server/findings/confirmation/trial-log.ts';
import { CONTEXT, each, judgeRounds, createRecord } from './records.js';

const CROWD = Array.from({ length: 1000 }, (_, at) => `user${at}`);
const round = (bodyOf = () => 'ok') => each((user) => ({ body: bodyOf(user) }), CROWD);

it("keeps only the first of a large crowd's races in memory, however short the replies", () => {
  const log = new TrialLog(CONTEXT, () => undefined);
  for (let number = 1; number <= 20; number++) log.add(createRecord(round(), { number }));
  expect(log.comparisons.length).toBeLessThan(10);
});

it('finds an error that began after the races that it kept', () => {
  const broken = () => round((user) => (user === 'user7' ? 'Fatal error: deadlock' : 'ok'));
  const findings = judgeRounds({
    rounds: Array.from({ length: 12 }, (_, at) => (at < 9 ? round() : broken())),
    control: round(),
    check: ({ kind }) => (kind === 'race' ? broken() : round()),
  });
  expect(findings).toMatchObject([{ severity: 'fail', kind: 'error-under-race' }]);
  expect(findings[0].rounds).toEqual(expect.arrayContaining([10, 11, 12]));
});

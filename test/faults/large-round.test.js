import { expect, onTestFinished, test, vi } from 'vitest';
import { resolveScenario, resolveSettings } from '../../server/plan/options.ts';
import { makePlan } from '../../server/plan/plan.ts';
import { RunResults } from '../../server/results/run-results.ts';
import { createExchange, createRound } from '../report/records.js';

test('a round can be stopped while its secrets are hidden, and is then left out', async () => {
  const options = { url: 'http://localhost:9/' };
  const results = new RunResults(makePlan(resolveScenario(options), resolveSettings(options)));
  const exchanges = [1, 2, 3, 4].map((n) => createExchange({ role: 'resource', text: `f(${n});` }));
  // By this clock, each exchange takes a second.
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 1000));
  onTestFinished(() => clock.mockRestore());
  const adding = results.add(createRound({ exchanges }), (_round, doing) => {
    if (/secrets, [1-9]\d?%/.test(doing)) throw new Error('stopped');
  });
  await expect(adding).rejects.toThrow('stopped');
  expect(results.report('stopped').rounds).toEqual([]);
  results.close();
});

import { computeMedian } from '../support/statistics.js';
import { atLeast } from '../support/goals.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';
import { timeFetchLoop, timeRun } from '../support/time-command.js';

const REPEATS = 3;
const TABS = 2;

/** Two light tabs against a bug one setImmediate wide: the whole command, beside a fetch loop. */
export async function* measureManyRounds({ rounds = 1000 }) {
  const contenders = {
    'Promise.all(fetch)': (url) => timeFetchLoop({ url, tabs: TABS, rounds }),
    Startgate: (url) => timeRun(url, ['--browser', 'light', '--tabs', TABS, '--rounds', rounds]),
  };
  const samples = { 'Promise.all(fetch)': [], Startgate: [] };
  for (let repeat = 0; repeat < REPEATS; repeat++) {
    for (const [name, fire] of Object.entries(contenders)) {
      // A new target each time, so that neither finds its code compiled by the other.
      await createScope(async (keep) => {
        const { origin, observe } = keep(await startTarget());
        const { ms } = await fire(`${origin}/window`);
        samples[name].push({ ms, hits: (await observe()).hits });
      });
    }
  }
  const [bare, ours] = Object.entries(samples).map(([name, runs]) => ({
    name,
    ms: computeMedian(runs.map(({ ms }) => ms)),
    hits: computeMedian(runs.map(({ hits }) => hits)),
  }));
  printTable(
    `${formatNumber(rounds)} rounds of two light tabs, median of ${REPEATS}`,
    ['fired by', 'whole command', 'rounds hit', 'hits a second'],
    [ours, bare].map(({ name, ms, hits }) => [
      name,
      formatTime(1000 * ms),
      `${formatNumber((100 * hits) / rounds)}%`,
      formatNumber((1000 * hits) / ms),
    ]),
  );
  const goals = [atLeast('rounds hit', (100 * ours.hits) / rounds, 95, '%')];
  yield { samples, goals };
}

import { gate } from '../contenders/gate.js';
import { computeStatistics, computeMedian } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startWitness } from '../support/witness.js';

const OFFSETS_US = [50, 500, 5000, 60_000];

/** How far from the offset that was asked for the second of two requests reaches the target. */
export async function* measureOffsetError({ rounds = 30, warmUp }) {
  const label = '2 light tabs';
  const samples = await createScope(async (keep) => {
    const witness = keep(await startWitness());
    const { url, ca, arrivals } = witness.over('http1');
    const observe = async () => {
      const all = await arrivals();
      const at = (path) => all.find((item) => item.path === path)?.us;
      return { arrived: all.length, gapUs: at('/hit-second') - at('/hit-first') };
    };
    const match = { url, ca, observe, label, tabs: 2, rounds, warmUp };
    const contenders = {};
    for (const us of OFFSETS_US) {
      // A step's `delay` and a schedule's offset are one and the same to the release.
      const race = [{ get: '/hit-first' }, { get: '/hit-second', delay: `${us / 1000}ms` }];
      const scenario = { target: new URL(url).origin, users: 1, race };
      contenders[us] = keep(await gate({ ...match, tabs: 1 }, { scenario, browser: 'light' }));
    }
    return interleave(contenders, match);
  });
  const gaps = (us) => samples[us].map(({ gapUs }) => gapUs);
  const errors = (us) => computeStatistics(gaps(us).map((gapUs) => Math.abs(gapUs - us)));
  printTable(
    `${label}: error of an offset at the target, over ${rounds} rounds`,
    ['asked for', 'median gap', 'median error', 'p90 error'],
    OFFSETS_US.map((us) => [
      formatTime(us),
      `${formatNumber(computeMedian(gaps(us)))} µs`,
      formatTime(errors(us).median),
      formatTime(errors(us).p90),
    ]),
  );
  const goals = OFFSETS_US.map((us) =>
    atMost(`median error of an offset of ${formatTime(us)}`, errors(us).median, 30, ' µs'),
  );
  yield { label, samples, goals };
}

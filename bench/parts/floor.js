import { floor } from '../contenders/floor.js';
import { gate } from '../contenders/gate.js';
import { computeStatistics } from '../support/statistics.js';
import { apart, atMost } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startWitness } from '../support/witness.js';

const MAX_FLOOR_RATIO = { 10: 2, 100: 1.5, 1000: 0.9 };

/** The gate with light tabs, against a bare C write loop. */
export async function* measureAgainstFloor({ rounds = 30, warmUp, tabs: sizes = [10, 100, 1000] }) {
  for (const tabs of sizes) {
    const label = `${formatNumber(tabs)} light tabs`;
    const samples = await createScope(async (keep) => {
      const witness = keep(await startWitness());
      const match = { ...witness.over('http1'), label, tabs, rounds, warmUp };
      return interleave(
        { floor: await floor(match), gate: keep(await gate(match, { browser: 'light' })) },
        match,
      );
    });
    const of = (name, field) => computeStatistics(samples[name].map((item) => item[field]));
    const bare = of('floor', 'arrivalUs');
    const arrival = of('gate', 'arrivalUs');
    const release = of('gate', 'releaseUs');
    const row = (name, { median, p90 }) => [
      name,
      formatTime(median),
      formatTime(p90),
      formatTime(median / tabs),
    ];
    printTable(
      `${label}: arrival spread over ${rounds} rounds`,
      ['fired by', 'median', 'p90', 'median a tab'],
      [row('floor', bare), row('gate', arrival), row('gate: release spread', release)],
    );

    const max = MAX_FLOOR_RATIO[tabs];
    const ratio = arrival.median / bare.median;
    const disagreement = apart(release.median, arrival.median);
    const goals = [
      ...(max ? [atMost(`${label}: median against the floor`, ratio, max, '×')] : []),
      atMost(`${label}: release and arrival spread apart`, disagreement, 1.25, '×'),
    ];
    yield { label, tabs, samples, goals };
  }
}

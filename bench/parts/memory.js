import { startChild } from '../support/child.js';
import { computeMean, computeMedian, computeSlope } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';

/** The heap grows to its working size over this share of the rounds. */
const WARM_UP_SHARE = 0.25;
/** The command sets this for itself. The library leaves it to its caller. */
const COLLECT_EARLY = '--heap-growing-percent=30';

/** The memory of the hub-and-gate process over a long run, through the library. */
export async function* measureMemory({ rounds = 100, tabs: sizes = [1000] }) {
  for (const tabs of sizes) {
    const label = `${formatNumber(tabs)} light tabs, ${rounds} rounds`;
    const watched = await createScope(async (keep) => {
      const { origin } = keep(await startTarget());
      const program = new URL('../contenders/library-process.js', import.meta.url);
      const settings = { url: `${origin}/quick`, tabs, rounds };
      return keep(await startChild(program, settings, [COLLECT_EARLY])).ask();
    });
    const { peakMb, ends, whole, verdict, reason = '' } = watched;
    if (verdict !== 'clean' || whole !== rounds) {
      throw new Error(`The run was ${verdict}, and ${whole} of its rounds were whole. ${reason}`);
    }
    const hubMb = ends.map((end) => end.hubMb);
    const roundMs = ends.slice(1).map(({ atMs }, index) => atMs - ends[index].atMs);
    const skipped = Math.floor(rounds * WARM_UP_SHARE);
    const warm = hubMb.slice(skipped);
    const growth = (100 * computeSlope(warm) * (warm.length - 1)) / computeMean(warm);
    printTable(
      `${label}: resident memory`,
      ['measure', 'value'],
      [
        ['hub and gate, peak', `${formatNumber(peakMb)} MB`],
        [`hub and gate, mean from round ${skipped + 1}`, `${formatNumber(computeMean(warm))} MB`],
        [
          `hub and gate, trend from round ${skipped + 1}`,
          `${formatNumber(computeSlope(warm))} MB a round`,
        ],
        ['time a round, median', formatTime(1000 * computeMedian(roundMs))],
      ],
    );
    const goals = [
      atMost(`${label}: peak of hub and gate`, peakMb, 300, ' MB'),
      atMost(`${label}: growth of the trend after warm-up`, growth, 10, '%'),
    ];
    yield { label, tabs, ...watched, goals: tabs === 1000 ? goals : [] };
  }
}

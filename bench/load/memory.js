// Peak memory of a ten-minute run, against a one-minute run at the same rate.
import { atMost } from '../support/goals.js';
import { formatNumber, printTable } from '../support/print.js';
import { checkClean, runLoad, startTarget } from './run-load.js';

const RATE = '500/s';

export async function measureMemory() {
  const target = await startTarget();
  const runs = [];
  for (const duration of ['1m', '10m']) {
    const { report, peakMb } = await runLoad(target, 50, { duration, rate: RATE });
    checkClean(report);
    runs.push({ duration, peakMb, requestCount: report.sustained.totals.requests });
  }
  await target.close();
  printTable(
    `Peak memory with 50 users at ${RATE}`,
    ['duration', 'requests', 'MB'],
    runs.map(({ duration, requestCount, peakMb }) => [
      duration,
      formatNumber(requestCount),
      formatNumber(peakMb),
    ]),
  );
  return [atMost('peak memory, 10 minutes against 1', runs[1].peakMb / runs[0].peakMb, 1.1, '×')];
}

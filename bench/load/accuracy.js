// Startgate's counts and percentiles beside the target's own log.
import { atMost } from '../support/goals.js';
import { formatNumber, printTable } from '../support/print.js';
import { checkClean, runLoad, startTarget } from './run-load.js';

const RATE = 200;
const PERCENTS = [50, 95, 99];

export async function measureAccuracy({ seconds }) {
  const [lines, goals] = [[], []];
  const stall = { afterRequests: (RATE * seconds) / 2, forMs: 2000 };
  for (const [label, settings] of Object.entries({ steady: {}, 'with a 2 s stall': { stall } })) {
    const target = await startTarget({ logsArrivals: true, hasDelays: true, ...settings });
    const { report } = await runLoad(target, 50, { duration: `${seconds}s`, rate: `${RATE}/s` });
    const { requestCount, entries } = await target.readLog();
    await target.close();
    checkClean(report);
    const { totals, setupRequests } = report.sustained;
    const reportedCount = totals.requests + setupRequests;
    // The load follows the control.
    const logged = entries
      .slice(-RATE * seconds)
      .map(({ ms }) => ms)
      .sort((a, b) => a - b);
    lines.push([`${label}: requests`, String(reportedCount), String(requestCount)]);
    goals.push(
      atMost(`difference in count, ${label}`, Math.abs(reportedCount - requestCount), 0, ''),
    );
    for (const percent of PERCENTS) {
      const [reportedMs, loggedMs] = [
        totals.load[`p${percent}`],
        logged[Math.ceil((percent * logged.length) / 100) - 1],
      ];
      lines.push([`${label}: p${percent}, ms`, formatNumber(reportedMs), formatNumber(loggedMs)]);
      goals.push(
        atMost(`error of p${percent}, ${label}`, 100 * Math.abs(reportedMs / loggedMs - 1), 5, '%'),
      );
    }
  }
  printTable(
    `${RATE} requests a second for ${seconds} s`,
    ['', 'Startgate', "target's log"],
    lines,
  );
  return goals;
}

import { findFirefox } from '../../dist/server/launch/find-browser.js';
import { gate } from '../contenders/gate.js';
import { computeMedian } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { below, readPss } from '../support/process-memory.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';
import { watchCli } from '../support/watch-cli.js';

/** A run this small shows what a run costs before it has tabs. */
const FEW = 2;
const MORE_BROWSERS = 4;

/** What one more tab costs: a light one in time and memory, a real one in memory. */
export async function* measureScale({ rounds = 5, tabs: sizes = [500, 1000, 2500, 5000] }) {
  const target = await startTarget();
  try {
    const url = `${target.origin}/quick`;
    yield await lightTabs(url, sizes, rounds);
    yield await realTabs(url);
  } finally {
    await target.close();
  }
}

async function lightTabs(url, sizes, rounds) {
  const base = await watchCli({ url, tabs: FEW, rounds });
  const runs = [];
  for (const tabs of sizes) {
    const { peakMb, roundMs } = await watchCli({ url, tabs, rounds });
    const hubKbEach = (1000 * (peakMb - base.peakMb)) / tabs;
    runs.push({ tabs, roundMs: computeMedian(roundMs), peakMb, hubKbEach });
  }
  printTable(
    `Light tabs over ${rounds} rounds. Memory is peak RSS; a tab's is net of a run of ${FEW} ` +
      `(${formatNumber(base.peakMb)} MB)`,
    ['tabs', 'time a round', 'a tab', 'hub and gate', 'a tab'],
    runs.map((run) => [
      formatNumber(run.tabs),
      formatTime(1000 * run.roundMs),
      formatTime((1000 * run.roundMs) / run.tabs),
      `${formatNumber(run.peakMb)} MB`,
      `${formatNumber(run.hubKbEach)} kB`,
    ]),
  );

  const [first, last] = [runs[0], runs.at(-1)];
  const linear = (what, each) => {
    const measure = `${what} a tab, at ${formatNumber(last.tabs)} against ${formatNumber(first.tabs)}`;
    return atMost(measure, each(last) / each(first), 1.5, '×');
  };
  const goals = [
    linear('time', ({ roundMs, tabs }) => roundMs / tabs),
    linear('memory', ({ hubKbEach }) => hubKbEach),
  ];
  return { label: 'light tabs', base, runs, goals: runs.length > 1 ? goals : [] };
}

async function realTabs(url) {
  const browsers = ['chromium'];
  try {
    findFirefox(process.env);
    browsers.push('firefox');
  } catch (error) {
    console.log(`\nFirefox is left out. ${error.message}`);
  }
  const weigh = (browser, tabs) =>
    createScope(async (keep) => {
      const run = keep(await gate({ url, tabs, rounds: 2, warmUp: 0 }, { browser }));
      await run.fire();
      await run.fire();
      return below(run.pid, readPss);
    });
  const runs = [];
  for (const browser of browsers) {
    const fewMb = await weigh(browser, FEW);
    const moreMb = await weigh(browser, FEW + MORE_BROWSERS);
    runs.push({ browser, fewMb, moreMb, eachMb: (moreMb - fewMb) / MORE_BROWSERS });
  }
  printTable(
    "Real browsers, a tab for each user: PSS of the browser's processes after two rounds",
    ['browser', `${FEW} users`, `${FEW + MORE_BROWSERS} users`, 'one more user'],
    runs.map(({ browser, fewMb, moreMb, eachMb }) => [
      browser,
      ...[fewMb, moreMb, eachMb].map((mb) => `${formatNumber(mb)} MB`),
    ]),
  );
  return { label: 'real browsers', runs, goals: [] };
}

import { gate } from '../contenders/gate.js';
import { playwright } from '../contenders/playwright.js';
import { computeStatistics } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startWitness } from '../support/witness.js';

const PEER = 'Playwright, our flags';
/** Only a page that has a script must be emptied after each round. */
const PAGES = { 'a plain page': '', 'a page with a script': '-script' };

/** How long a round of Chromium tabs takes, beside Playwright with the same browser flags. */
export async function* measureRoundTime({ rounds = 12, warmUp, tabs: sizes = [10] }) {
  const cases = sizes.flatMap((tabs) => Object.entries(PAGES).map((page) => [tabs, ...page]));
  for (const [tabs, page, suffix] of cases) {
    const label = `${tabs} Chromium tabs, ${page}`;
    const samples = await createScope(async (keep) => {
      const match = { ...keep(await startWitness()).over('http1'), label, tabs, rounds, warmUp };
      match.url += suffix;
      const peer = await playwright({ ...match, tuned: true }, keep);
      return interleave({ gate: keep(await gate(match)), [PEER]: peer }, match);
    });
    const of = (name) => computeStatistics(samples[name].map(({ roundMs }) => roundMs));
    printTable(
      `${label}: time a round, over ${rounds} rounds`,
      ['fired by', 'median', 'p90'],
      Object.keys(samples).map((name) => [
        name,
        formatTime(1000 * of(name).median),
        formatTime(1000 * of(name).p90),
      ]),
    );
    const ratio = of('gate').median / of(PEER).median;
    yield { label, samples, goals: [atMost(`${label}: against ${PEER}`, ratio, 2, '×')] };
  }
}

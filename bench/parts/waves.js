import { gate } from '../contenders/gate.js';
import { playwright, playwrightClick, playwrightScripted } from '../contenders/playwright.js';
import { computeMedian } from '../support/statistics.js';
import { atLeast } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';
import { startWitness } from '../support/witness.js';

const clicking = (target) => ({
  scenario: { target, before: [{ open: '/form' }], race: [{ click: 'Buy' }] },
});

const HIDDEN = [
  { label: 'a third hop', path: '/hop1', peer: playwright },
  { label: "a script's second fetch", path: '/scripted', peer: playwrightScripted },
  { label: 'a click', path: '/form', peer: playwrightClick, settings: clicking },
];

/** Requests that no navigation sends by itself: how often their bug is hit, and their spread. */
export async function* measureLaterWaves({ rounds = 30, warmUp }) {
  const rows = [];
  for (const { label, path, peer, settings } of HIDDEN) {
    const samples = await createScope(async (keep) => {
      const { origin, observe } = keep(await startTarget());
      const match = { url: origin + path, observe, label, tabs: 2, rounds, warmUp };
      const ours = keep(await gate(match, settings?.(origin)));
      return interleave({ gate: ours, Playwright: await peer(match, keep) }, match);
    });
    const [ours, theirs] = Object.values(samples).map(
      (all) => (100 * all.filter(({ hit }) => hit).length) / rounds,
    );
    rows.push([label, `${formatNumber(ours)}%`, `${formatNumber(theirs)}%`]);
    yield { label, samples, goals: [atLeast(`rounds hit behind ${label}`, ours, 90, '%')] };
  }
  printTable(
    '2 Chromium tabs: a bug one setImmediate wide',
    ['behind', 'gate', 'Playwright'],
    rows,
  );

  const label = "10 Chromium tabs, a script's second fetch";
  const samples = await createScope(async (keep) => {
    const { url, observe } = keep(await startWitness()).over('http1');
    const match = { url: new URL('/scripted', url).href, observe, label, tabs: 10, rounds, warmUp };
    const ours = keep(await gate(match));
    return interleave({ gate: ours, Playwright: await playwrightScripted(match, keep) }, match);
  });
  const [ours, theirs] = Object.values(samples).map((all) =>
    computeMedian(all.map(({ arrivalUs }) => arrivalUs)),
  );
  printTable(
    `${label}: median arrival spread`,
    ['gate', 'Playwright'],
    [[formatTime(ours), formatTime(theirs)]],
  );
  yield {
    label,
    samples,
    goals: [atLeast('later wave: tighter than Playwright', theirs / ours, 1000, '×')],
  };
}

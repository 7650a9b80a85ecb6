import { broadcast } from '../contenders/broadcast.js';
import { gate } from '../contenders/gate.js';
import { playwright } from '../contenders/playwright.js';
import { atLeast } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { formatNumber, printTable } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { startTarget } from '../support/target.js';

/** How often each contender hits an Express bug that is one `setImmediate` wide. */
export async function* measureNarrowWindow({ rounds = 30, warmUp, tabs: sizes = [2] }) {
  for (const tabs of sizes) {
    const label = `${tabs} Chromium tabs`;
    const samples = await createScope(async (keep) => {
      const { origin, observe } = keep(await startTarget());
      const match = { url: `${origin}/window`, observe, label, tabs, rounds, warmUp };
      const contenders = {
        gate: keep(await gate(match)),
        'gate, warm': keep(await gate(match, { warm: true })),
        Playwright: await playwright(match, keep),
        broadcast: await broadcast(match, keep),
      };
      return interleave(contenders, match);
    });
    const count = (name, field) => samples[name].filter((sample) => sample[field]).length;
    const share = (name) => (100 * count(name, 'hit')) / rounds;
    printTable(
      `${label}: a bug one setImmediate wide`,
      ['fired by', 'rounds hit', 'share', 'rounds with a HEAD'],
      Object.keys(samples).map((name) => [
        name,
        `${count(name, 'hit')} of ${rounds}`,
        `${formatNumber(share(name))}%`,
        String(count(name, 'warmed')),
      ]),
    );
    const goals = (tabs === 2 ? ['gate', 'gate, warm'] : []).map((name) =>
      atLeast(`${label}: rounds hit by the ${name}`, share(name), 90, '%'),
    );
    yield { label, tabs, samples, goals };
  }
}

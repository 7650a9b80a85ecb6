import { broadcast } from '../contenders/broadcast.js';
import { browsersync } from '../contenders/browsersync.js';
import { fetches } from '../contenders/fetches.js';
import { floor } from '../contenders/floor.js';
import { gate } from '../contenders/gate.js';
import { playwright } from '../contenders/playwright.js';
import { computeStatistics } from '../support/statistics.js';
import { apart, atLeast, atMost } from '../support/goals.js';
import { interleave } from '../support/interleave.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { createScope } from '../support/scope.js';
import { PROTOCOLS, startWitness } from '../support/witness.js';

// On one HTTP/2 connection the gate's requests share a segment, and so a stamp. A connection for
// each user, as the browsers have, is the like-for-like figure.
const GATE_EACH = 'gate, a connection each';
// Startgate's browser flags speed any navigation up, and this shows how much of its pace they are.
const TUNED = 'Playwright, our flags';

const CONTENDERS = [
  { name: 'floor', start: floor, protocol: 'http1' },
  { name: 'gate', start: async (match, keep) => keep(await gate(match)) },
  {
    name: GATE_EACH,
    start: async (match, keep) => keep(await gate(match, { connections: 'each' })),
    protocol: 'h2',
  },
  { name: 'fetch', start: async (match, keep) => keep(await fetches(match)) },
  { name: 'Playwright', start: playwright },
  { name: TUNED, start: (match, keep) => playwright({ ...match, tuned: true }, keep) },
  { name: 'broadcast', start: broadcast },
  { name: 'Browsersync', start: browsersync },
];

/** Arrival spread of Chromium tabs, for the gate and its peers. */
export async function* measureSpread({ rounds = 30, warmUp, tabs: sizes, protocols }) {
  for (const tabs of sizes ?? [2, 10]) {
    for (const protocol of protocols ?? (tabs === 2 ? ['http1'] : Object.keys(PROTOCOLS))) {
      const label = `${tabs} Chromium tabs, ${PROTOCOLS[protocol]}`;
      const samples = await createScope(async (keep) => {
        const witness = keep(await startWitness());
        const match = { ...witness.over(protocol), label, tabs, rounds, warmUp };
        const contenders = {};
        for (const { name, start, protocol: only = protocol } of CONTENDERS) {
          if (only === protocol) contenders[name] = await start(match, keep);
        }
        return interleave(contenders, match);
      });
      const of = (name, field = 'arrivalUs') =>
        computeStatistics(samples[name].map((item) => item[field]));
      const ours = protocol === 'h2' ? GATE_EACH : 'gate';
      print(`${label}: arrival spread over ${rounds} rounds`, Object.keys(samples), ours, of);
      yield { label, tabs, protocol, samples, goals: tabs === 10 ? goals(label, ours, of) : [] };
    }
  }
}

function print(title, names, ours, of) {
  const row = (name) => {
    const { median, p90 } = of(name);
    // Two threads can write within one tick of the kernel's clock.
    const ratios = [median / of(ours).median, p90 / of(ours).p90].map((item) =>
      Number.isFinite(item) ? `${formatNumber(item)}×` : '',
    );
    const roundTime = name === 'floor' ? '' : formatTime(1000 * of(name, 'roundMs').median);
    return [name, formatTime(median), formatTime(p90), ...ratios, roundTime];
  };
  const releaseSpread = of(ours, 'releaseUs');
  printTable(
    title,
    ['fired by', 'median', 'p90', 'median ratio', 'p90 ratio', 'time a round'],
    [
      ...names.map(row),
      [
        `${ours}: release spread`,
        formatTime(releaseSpread.median),
        formatTime(releaseSpread.p90),
        '',
        '',
        '',
      ],
    ],
  );
}

function goals(label, ours, of) {
  const tighter = (name, statistic) => of(name)[statistic] / of(ours)[statistic];
  const slower = of('gate', 'roundMs').median / of('Playwright', 'roundMs').median;
  const disagreement = apart(of(ours, 'releaseUs').median, of(ours).median);
  return [
    atLeast(`${label}: median tighter than Playwright`, tighter('Playwright', 'median'), 400, '×'),
    atLeast(`${label}: p90 tighter than Playwright`, tighter('Playwright', 'p90'), 200, '×'),
    atLeast(`${label}: median tighter than a broadcast`, tighter('broadcast', 'median'), 100, '×'),
    atMost(`${label}: time a round against Playwright`, slower, 2.5, '×'),
    atMost(`${label}: release and arrival spread apart`, disagreement, 1.25, '×'),
  ];
}

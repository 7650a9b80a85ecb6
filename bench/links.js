// Slow links, a wrong clock and two hubs: node bench/links.js [ROUNDS]
// Needs a build, Linux, python3, redis-server and Chromium.
import { startChromium } from '../dist/server/launch/chromium.js';
import { startHub, startRedis } from './links/hubs.js';
import { startSlowLink } from './links/slow-link.js';
import { computeStatistics } from './support/statistics.js';
import { startWitness } from './support/witness.js';

const ROUNDS = Number(process.argv[2] ?? 30);
/** Entering and leaving the gate is slow on a slow link, so contenders take turns of some rounds. */
const ROUNDS_A_TURN = 6;
const WRONG_MS = 3000;
const CLOSER = 5;

// Exiting ends the programs that this one started.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const { url } = (await startWitness()).over('http1');
const redis = await startRedis();
const [hub, otherHub] = [await startHub(redis), await startHub(redis)];
const browser = await startChromium({ env: process.env });

/** Runs in the page. It leaves `performance.timeOrigin` true, by which the starts are measured. */
function setClockWrong(ms) {
  const now = performance.now.bind(performance);
  performance.now = () => now() + ms;
  const TrueDate = Date;
  globalThis.Date = class extends TrueDate {
    constructor(...input) {
      super(...(input.length > 0 ? input : [TrueDate.now() + ms]));
    }
    static now() {
      return TrueDate.now() + ms;
    }
  };
}

let hosts = 1;
/** Two joined tabs. `use` gives them their delays for just as long as its work takes. */
async function joinPair(name, settings) {
  const tabs = [];
  for (const { delayMs, wrongMs } of settings) {
    const host = `127.0.0.${++hosts}`;
    const link = await startSlowLink(host, [hub.port, hub.mirrorPort]);
    const page = await browser.newPage();
    if (wrongMs) await page.addInitScript(setClockWrong, wrongMs);
    const home = `http://${host}:${hub.port}/`;
    await page.goto(`${home}#name=${name}`);
    tabs.push({ page, link, delayMs, home });
  }
  const ids = await hub.pair((tab) => tab.name === name);
  const comeHome = async ({ page, home }) => {
    if (page.url() === url) await page.goto(home);
    await page.waitForURL((now) => now.href.startsWith(home));
    await page.getByText('Connected', { exact: true }).waitFor();
  };
  return {
    pages: tabs.map(({ page }) => page),
    async use(work) {
      await Promise.all(tabs.map(comeHome));
      for (const { link, delayMs } of tabs) link.delayMs = delayMs;
      const result = await work(ids);
      for (const { link } of tabs) link.delayMs = 0;
      await Promise.all(tabs.map(comeHome));
      return result;
    },
  };
}

/** Gated rounds of two tabs, each with its arrival spread by the target's kernel. */
async function gated(tabs, count) {
  const arrivals = async () => (await fetch(new URL('/arrivals', url))).json();
  await arrivals();
  const rounds = await hub.run({ url, tabs, rounds: count });
  const stamps = (await arrivals()).map(({ us }) => us).sort((a, b) => a - b);
  // The last two are the control round's.
  if (stamps.length !== 2 * count + 2) throw new Error(`The target had ${stamps.length} requests.`);
  return rounds.map((round, i) => ({ ...round, us: stamps[2 * i + 1] - stamps[2 * i] }));
}

/** How far apart the navigations started, by the browser's own record in the pages they loaded. */
function started(pair, fire) {
  return pair.use(async (tabs) => {
    const starts = pair.pages.map(async (page) => {
      await page.waitForURL(url);
      return page.evaluate(() => performance.timeOrigin);
    });
    const [rounds, first, second] = await Promise.all([fire(tabs), ...starts]);
    return { ...rounds?.[0], us: Math.abs(first - second) * 1000 };
  });
}

const near = await joinPair('near', [{ delayMs: 0 }, { delayMs: 0 }]);
const far = await joinPair('far', [{ delayMs: 5 }, { delayMs: 80, wrongMs: WRONG_MS }]);
for (const item of [hub, otherHub]) await item.ask('launch', { count: 1, browser: 'light' });
const lights = await hub.pair(({ kind }) => kind === 'light');

const seen = { near: [], far: [], hubs: [], broadcast: [], direct: [] };
for (let done = 0, turn = 0; done < ROUNDS; done += ROUNDS_A_TURN, turn++) {
  const count = Math.min(ROUNDS_A_TURN, ROUNDS - done);
  const pairs = Object.entries({ near, far });
  for (const [name, pair] of turn % 2 ? pairs.reverse() : pairs) {
    seen[name].push(...(await pair.use((tabs) => gated(tabs, count))));
  }
  seen.hubs.push(...(await gated(lights, count)));
  for (let round = 0; round < count; round++) {
    seen.broadcast.push(await started(far, (tabs) => hub.ask('navigate', { url, tabs })));
    seen.direct.push(
      await started(far, (tabs) => hub.run({ url, tabs, fire: 'direct', rounds: 1 })),
    );
  }
  console.error(`${done + count} of ${ROUNDS} rounds`);
}
await browser.close();

const of = (name, field = 'us') => computeStatistics(seen[name].map((round) => round[field]));
const row = (...which) => {
  const { median, p90 } = of(...which);
  return { 'median µs': Math.round(median), 'p90 µs': Math.round(p90) };
};
const ratio = (above, below) => of(above).median / of(below).median;
console.log(`Slow links: 5 ms and 80 ms each way, and one clock ${WRONG_MS} ms wrong.`);
console.table({
  'gate, no delay: arrival spread': row('near'),
  'gate, slow links: arrival spread': row('far'),
  'broadcast, slow links: start spread': row('broadcast'),
  'direct fire, slow links: start spread': row('direct'),
  'direct fire, slow links: reported spread': row('direct', 'startSpreadUs'),
  'direct fire, slow links: reported uncertainty': row('direct', 'uncertaintyUs'),
  'two hubs: arrival spread': row('hubs'),
  'two hubs: reported spread': row('hubs', 'spreadUs'),
  'two hubs: reported uncertainty': row('hubs', 'uncertaintyUs'),
});
const closer = ratio('broadcast', 'direct');
const covered = seen.hubs.filter((round) => round.us <= round.spreadUs + round.uncertaintyUs);
console.log(`Gate, slow links over no delay: ${ratio('far', 'near').toFixed(2)} times the spread.`);
console.log(`Direct fire: ${closer.toFixed(1)} times closer than a broadcast (goal: ${CLOSER}).`);
console.log(
  `Two hubs: within the reported spread plus uncertainty in ${covered.length} of ${ROUNDS} rounds.`,
);
process.exit(closer >= CLOSER ? 0 : 1);

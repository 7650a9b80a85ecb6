// How long the dashboard takes to answer a gesture with 1,000 tabs and 1,000 rounds, beside 10 of
// each. The two are measured in turn, in one browser.
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { io } from 'socket.io-client';
import { startShop } from '../dist/server/demo/shop.js';
import { startChromium } from '../dist/server/launch/chromium.js';
import { startServer } from '../dist/server/admin/serve.js';

const SIZES = [10, 1000];
const SAMPLES = 11;

// Keeps these runs out of the developer's own history.
const home = mkdtempSync(join(tmpdir(), 'startgate-bench-'));
process.env.STARTGATE_HOME = home;
process.on('exit', () => rmSync(home, { recursive: true, force: true }));

/** A hub with `size` light tabs, a run of `size` rounds and a run of `size` lanes. */
async function prepare(size, url) {
  const hub = await startServer({ port: 0 });
  const admin = io(new URL(hub.adminLink).origin, {
    auth: { token: hub.token },
    transports: ['websocket'],
  });
  const ask = async (command, payload) => {
    const response = await admin.emitWithAck(command, payload);
    if (!response.ok) throw new Error(response.error);
    return response;
  };
  const run = async (rounds) => {
    const ended = new Promise((resolve) => {
      admin.on('run', ({ report }) => report.state !== 'running' && resolve(report));
    });
    await ask('start', { url, rounds });
    const report = await ended;
    if (report.rounds.length !== rounds) throw new Error(`The run fell short: ${report.reason}`);
    return report.id;
  };
  await ask('launch', { count: 4, browser: 'light' });
  const long = await run(size);
  await ask('launch', { count: size - 4, browser: 'light' });
  const wide = await run(2);
  admin.close();
  return { hub, long, wide, times: new Map() };
}

/** Runs in the page: the time from each gesture to the frame that shows its result. */
async function gestures({ long, wide }) {
  const find = (selector) => document.querySelector(selector);
  const frame = () => new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  const times = [];
  const measure = async (name, gesture, shown) => {
    await frame();
    const start = performance.now();
    gesture();
    do await frame();
    while (!shown());
    times.push([name, performance.now() - start]);
  };
  const story = () => find('.timeline')?.previousElementSibling.textContent ?? '';

  await measure(
    'Select all tabs',
    () => find('.tab-tools input').click(),
    () => find('.tab-row.selected'),
  );
  await measure(
    'Scroll to the last tab',
    () => find('.windowed').scrollTo(0, 1e6),
    () => find('.windowed li:last-child').ariaPosInSet === find('.windowed li').ariaSetSize,
  );
  await measure(
    'Filter the tabs',
    () => {
      find('[type=search]').value = 'u3';
      find('[type=search]').dispatchEvent(new Event('input'));
    },
    () => find('.tab-tools').textContent.includes('these'),
  );
  await measure(
    'Open a run of that many rounds',
    () => (location.hash = `#/runs/${long}`),
    () => find('.lane') && find('.session') && find('.chart svg'),
  );
  await measure(
    'Show another of its rounds',
    () => find('.round-chip:nth-child(9) input').click(),
    () => story().startsWith('Round 9.'),
  );
  await measure(
    'Open a run of that many lanes',
    () => (location.hash = `#/runs/${wide}`),
    () => find('.round-chips')?.children.length === 3 && find('.lane') && find('.session'),
  );
  return times;
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

const shop = await startShop({ fixed: false });
const browser = await startChromium({ env: process.env });
const sides = [];
try {
  for (const size of SIZES) sides.push(await prepare(size, shop.url));
  for (let sample = 0; sample < SAMPLES; sample++) {
    for (const { hub, long, wide, times } of sides) {
      // A new page each time, so that no round comes from its cache.
      const page = await browser.newPage({ viewport: { width: 1360, height: 900 } });
      await page.goto(hub.adminLink);
      await page.locator('.tab-row').first().waitFor();
      for (const [name, ms] of await page.evaluate(gestures, { long, wide })) {
        times.set(name, [...(times.get(name) ?? []), ms]);
      }
      await page.close();
    }
  }
  console.log(`Chromium ${browser.version()}, ${availableParallelism()} × ${cpus()[0].model}`);
  console.log(`Median of ${SAMPLES}, from the gesture to the frame that shows its result.\n`);
  row('Gesture', ...SIZES.map((size) => size.toLocaleString('en-GB')), 'Ratio');
  row('---', '--:', '--:', '--:');
  for (const name of sides[0].times.keys()) {
    const [small, large] = sides.map(({ times }) => median(times.get(name)));
    row(name, `${small.toFixed(0)} ms`, `${large.toFixed(0)} ms`, (large / small).toFixed(1));
  }
} finally {
  await Promise.all([browser.close(), shop.close(), ...sides.map(({ hub }) => hub.close())]);
}

// How often each bug of the catalogue is hit, and whether any sound app is ever failed.
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { run } from '../dist/server/library/index.js';
import { BUGS, LOOK_ALIKES, runCase } from '../test/cases/catalogue.js';
import { hasNginx } from '../test/cases/nginx.js';
import {
  serveBehindNginx,
  cleanUp,
  REAL_APPS,
  startApp,
  getMissingReason,
} from '../test/real/serve.js';

const { values } = parseArgs({
  options: {
    browser: { type: 'string', default: 'light' },
    rounds: { type: 'string', default: '200' },
    // A pattern for the names of the apps to run.
    only: { type: 'string', default: '' },
    // How many apps run at once. Most of a round is spent waiting for the app.
    jobs: { type: 'string', default: '1' },
  },
});
const settings = { browser: values.browser, rounds: Number(values.rounds) };
const chosen = (apps) => apps.filter(({ name }) => new RegExp(values.only).test(name));
const row = (...cells) => console.log(`| ${cells.join(' | ')} |`);

// Keeps these runs out of the developer's own history.
const home = mkdtempSync(join(tmpdir(), 'startgate-bench-'));
process.env.STARTGATE_HOME = home;
process.on('exit', () => rmSync(home, { recursive: true, force: true }));

/** The number of `fail` findings against a sound app. */
function getFailures({ findings, verdict, reason }) {
  if (verdict !== 'clean') process.exitCode = 1;
  if (verdict === 'inconclusive') return `inconclusive: ${reason}`;
  return findings.filter(({ severity }) => severity === 'fail').length;
}

const falseAlarms = async (app) =>
  getFailures(await runCase(run, app, { ...settings, fixed: true }));

/** Three signed-in users open three of the app's pages at once. */
async function realFalseAlarms(name, language) {
  const cleanUps = [];
  try {
    const backend = await startApp(name, language, cleanUps);
    const { signedIn, pages } = await serveBehindNginx(name, backend, {}, cleanUps);
    const race = Object.values(pages).map((get) => ({ get }));
    return getFailures(await run({ ...settings, scenario: { ...signedIn, race } }));
  } finally {
    await cleanUp(cleanUps);
  }
}

async function hitShare(bug) {
  const { findings, rounds } = await runCase(run, bug, { ...settings, fixed: false });
  const found = findings.filter(({ kind }) => kind === bug.kind);
  const hits = new Set(found.flatMap((finding) => finding.rounds)).size;
  if (hits === 0) process.exitCode = 1;
  return `${((100 * hits) / Math.max(1, rounds.length)).toFixed(1)}%`;
}

async function printRows(apps, cellsOf) {
  const queue = apps.values();
  const work = async () => {
    for (const app of queue) row(app.name, ...(await cellsOf(app)));
  };
  await Promise.all(Array.from({ length: Number(values.jobs) }, work));
}

console.log(`${settings.rounds} rounds each, ${settings.browser} tabs, Node ${process.version}`);
console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
row('bug', 'finding', 'rounds hit', 'fails of its twin');
row('---', '---', '--:', '--:');
await printRows(chosen(BUGS), async (bug) => {
  if (bug.getNginxDirectives && !hasNginx) return [bug.kind, 'skipped: nginx is not installed', ''];
  return [`\`${bug.kind}\``, await hitShare(bug), await falseAlarms(bug)];
});
console.log();
row('look-alike', 'fails');
row('---', '--:');
await printRows(chosen(LOOK_ALIKES), async (app) => [await falseAlarms(app)]);
console.log();
row('real app', 'fails');
row('---', '--:');
const realApps = REAL_APPS.flatMap((app) =>
  ['en', 'de'].map((language) => ({ name: `${app}, ${language}`, app, language })),
);
await printRows(chosen(realApps), async ({ app, language }) => [
  getMissingReason(app) ?? (await realFalseAlarms(app, language)),
]);

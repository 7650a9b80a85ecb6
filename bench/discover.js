// What `discover` finds in real apps and leaves alone in correct ones, and how its time grows.
import { exec } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Argument, program } from 'commander';
import { createDurationParser, createIntegerParser } from '../server/cli/flags.ts';
import { discover } from '../server/discover/discover.ts';
import { countPairs } from '../protocol/discovery.ts';
import { SCHEMA } from '../test/discover/theatre.js';
import { routeThroughProxy } from '../test/real/database-proxy.js';
import { cleanUp, getMissingReason, serveBehindNginx, startApp } from '../test/real/serve.js';
import { startDatabaseServer } from '../test/support/databases.js';
import { findFreePort } from '../test/support/ports.js';
import { KNOWN_CAUSES } from './discover/known-causes.js';
import { startSerializingProxy } from './discover/serializing-proxy.js';
import { atMost, printGoals } from './support/goals.js';
import { formatNumber, printTable } from './support/print.js';

const cleanUps = [];

const formatCommand = (path, ...args) =>
  [process.execPath, join(import.meta.dirname, path), ...args].map((word) => `"${word}"`).join(' ');

const listFailures = ({ findings }) => findings.filter(({ severity }) => severity === 'fail');

function printReport(title, report) {
  const { racedCount, totalCount } = countPairs(report.pairs);
  printTable(
    `${title}: ${report.verdict}, ${racedCount} of ${totalCount} pairs in ${formatNumber(report.durationMs / 1000)} s`,
    ['failure', 'first pair', 'pairs', 'scenario'],
    listFailures(report).map(({ id, pairs, isReproduced }) => [
      id,
      pairs[0],
      String(pairs.length),
      isReproduced ? 'reproduced' : 'not reproduced',
    ]),
  );
  for (const text of [report.reason ?? [], report.warnings].flat()) console.log(text);
}

/** Each call starts a fresh copy of the app. */
async function discoverRealApp(name, { isInBrowser = false, isSerialized = false } = {}) {
  if (getMissingReason(name)) throw new Error(getMissingReason(name));
  const appCleanUps = [];
  cleanUps.push(() => cleanUp(appCleanUps));
  const backend = await startApp(name, 'en', appCleanUps);
  const site = await serveBehindNginx(name, backend, {}, appCleanUps);
  const { options } = await routeThroughProxy(name, site, appCleanUps);
  const proxy = isSerialized ? await startSerializingProxy(site.target) : undefined;
  if (proxy) appCleanUps.push(proxy.close);
  const script = isInBrowser ? 'browser-session-process.js' : 'session-process.js';
  const { budget, reports } = program.opts();
  const report = await discover({
    ...options,
    url: (proxy ?? site).target,
    drive: formatCommand(`discover/${script}`, name, site.users[0].password),
    budgetMs: budget,
    onDriveOutput: (text) => process.stderr.write(text),
  });
  await cleanUp(appCleanUps);
  if (reports) writeFileSync(join(reports, `${name}-${report.id}.json`), JSON.stringify(report));
  return report;
}

/** Prints a real app's report, and gives the goals for its findings. */
function checkRealApp(name, title, report) {
  printReport(title, report);
  const failures = listFailures(report);
  const missedIds = KNOWN_CAUSES[name].filter((id) => !failures.some((each) => each.id === id));
  if (missedIds.length > 0) console.log(`Not found: ${missedIds.join(', ')}`);
  const unreproduced = failures.filter(({ isReproduced }) => !isReproduced);
  return [
    atMost(`${title}, known causes not found`, missedIds.length, 0, ''),
    atMost(`${title}, scenarios not reproduced`, unreproduced.length, 0, ''),
  ];
}

async function measureSession(name, isInBrowser = false) {
  const report = await discoverRealApp(name, { isInBrowser });
  return checkRealApp(name, isInBrowser ? `${name} in a browser` : name, report);
}

/** Gives the seconds that `command` prints on its last line. */
async function runPeer(command) {
  const { stdout } = await promisify(exec)(command, { maxBuffer: 2 ** 26 });
  const lastLine = stdout.trimEnd().split('\n').at(-1);
  if (!(Number(lastLine) > 0))
    throw new Error(`The last line of --peer is "${lastLine}". It must be a number of seconds.`);
  return Number(lastLine);
}

let postgres;

/** `formatApp` gives the command for a port. Each call has a fresh database. */
async function discoverNodeApp(formatApp, schema, options) {
  if (!postgres) cleanUps.push((postgres = await startDatabaseServer('postgres')).close);
  const { url: database } = await postgres.createDatabase(schema);
  const port = await findFreePort();
  return discover({
    url: `http://localhost:${port}`,
    app: formatApp(port),
    database,
    yes: true,
    ...options,
  });
}

const discoverShop = (flags, options) =>
  discoverNodeApp(
    (port) => formatCommand('../examples/postgres-shop/server.js', '--port', port, ...flags),
    undefined,
    { drive: formatCommand('discover/shop-session-process.js'), ...options },
  );

/** Counts the runs of a correct app that are not clean. */
async function countFalseAlarms(measure, discoverOnce) {
  const { runs } = program.opts();
  let count = 0;
  for (let index = 0; index < runs; index++) {
    const report = await discoverOnce();
    if (report.verdict === 'clean') continue;
    count++;
    printReport(measure, report);
  }
  return [atMost(`${measure}, runs of ${runs} that are not clean`, count, 0, '')];
}

/** Each gives its goals. */
const PARTS = {
  async redmine() {
    const report = await discoverRealApp('redmine');
    const goals = checkRealApp('redmine', 'redmine', report);
    const { peer } = program.opts();
    if (!peer) return goals;
    const peerSeconds = await runPeer(peer);
    console.log(`The peer took ${formatNumber(peerSeconds)} s.`);
    const ratio = report.durationMs / 1000 / peerSeconds;
    return [...goals, atMost('time for redmine, against the peer', ratio, 0.5, '×')];
  },
  django: () => measureSession('django'),
  wordpress: () => measureSession('wordpress'),
  'redmine-browser': () => measureSession('redmine', true),
  'django-browser': () => measureSession('django', true),
  'wordpress-browser': () => measureSession('wordpress', true),
  'serialized-redmine': () =>
    countFalseAlarms('serialized Redmine', () =>
      discoverRealApp('redmine', { isSerialized: true }),
    ),
  'fixed-shop': () => countFalseAlarms('the fixed shop', () => discoverShop(['--fixed'])),
  async accept() {
    const first = await discoverShop([]);
    printReport('the example shop', first);
    const ids = listFailures(first).map(({ id }) => id);
    const accept = ids.map((finding) => ({ finding, reason: 'Known' }));
    let differingCount = 0;
    for (let index = 0; index < 3; index++) {
      const report = await discoverShop([], { accept });
      const acceptedIds = report.findings.filter(({ accepted }) => accepted).map(({ id }) => id);
      if (ids.length > 0 && report.verdict === 'clean' && acceptedIds.join() === ids.join())
        continue;
      differingCount++;
      printReport('with --accept', report);
    }
    return [atMost('runs of 3 with other ids, or not clean', differingCount, 0, '')];
  },
  async scale() {
    const reports = [];
    // The session has 8 writes.
    for (const repeatCount of [3, 30]) {
      const drive = formatCommand('../test/discover/theatre-sessions.js', 'full', repeatCount);
      const formatApp = (port) => formatCommand('../test/discover/theatre.js', port);
      reports.push(await discoverNodeApp(formatApp, SCHEMA, { drive }));
      printReport(`${8 * repeatCount} writes`, reports.at(-1));
    }
    const ratio = reports[1].durationMs / reports[0].durationMs;
    return [atMost('time for 240 writes, against 24', ratio, 10, '×')];
  },
};

program
  .addArgument(new Argument('[parts...]', 'default: all').choices(Object.keys(PARTS)))
  .option('--runs <n>', 'of each correct app', createIntegerParser(1, 100), 10)
  .option('--budget <time>', 'for each real app', createDurationParser(1, Infinity))
  .option(
    '--peer <command>',
    "races Redmine's session with another tool, and prints the seconds that took on its last line",
  )
  .option('--reports <directory>', "for each real app's JSON report")
  .parse();
for (const signal of ['SIGINT', 'SIGTERM'])
  process.once(signal, () => cleanUp(cleanUps).then(() => process.exit(130)));

try {
  const goals = [];
  for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS))
    goals.push(...(await PARTS[name]()));
  printGoals(goals);
  process.exitCode = Number(goals.some(({ met }) => !met));
} finally {
  await cleanUp(cleanUps);
}

// The verdicts on races of writes in real apps, beside what the apps' own data says.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { program } from 'commander';
import { createIntegerParser } from '../server/cli/flags.ts';
import { cleanUp } from '../test/real/serve.js';
import { WRITES } from '../test/real/writes/index.js';
import { serveSites } from './judge/real-sites.js';
import { atMost, lessThan, printGoals } from './support/goals.js';
import { formatNumber, printTable } from './support/print.js';
import { computeMedian } from './support/statistics.js';

const MAX_NEEDLESS_NOTE_PERCENT = 5;

program
  .argument('[names...]', 'parts of the names of the scenarios to run, with their findings in full')
  .option('--rounds <n>', 'of each run', createIntegerParser(1, 1000), 10)
  .option('--times <n>', "repeat each app's scenarios on one site", createIntegerParser(1, 1000), 1)
  .option('--no-checks', 'send no checks, and so no offsets')
  .option('--record <directory>', "save each run's rounds there, with their secrets")
  .option('--serve', 'keep the apps running until interrupted, for other runs to use')
  .addHelpText('after', `\nScenarios:\n${WRITES.map(({ name }) => `  ${name}`).join('\n')}`)
  .parse();
const { serve, ...options } = program.opts();

const { promise: interruption, resolve: interrupt } = Promise.withResolvers();
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, interrupt);

function getOutcome({ verdict, kinds, damaged }) {
  if (verdict === 'inconclusive') return 'INCONCLUSIVE';
  if (verdict === 'found') return damaged.length > 0 ? 'right' : 'FALSE FAIL';
  if (damaged.length > 0) return kinds.length > 0 ? 'ONLY A NOTE' : 'WRONGLY CLEAN';
  return kinds.length > 0 ? 'NEEDLESS NOTE' : 'right';
}

function printResult(result) {
  const { name, repetition, verdict, checkCount, durationMs, damaged, description } = result;
  const outcome = getOutcome(result);
  const cost = `${checkCount} checks and ${formatNumber(durationMs / 1000)} s`;
  console.log(
    `${name} ${repetition}: ${outcome}, ${verdict} after ${cost}, with damage in rounds [${damaged.join(' ')}]`,
  );
  if (program.args.length > 0 || outcome !== 'right') console.log(`${description}\n`);
}

/** Races `writes` on one site of `app`, and appends to `results` as each run ends. */
async function measureApp(app, writes, results) {
  const settings = { ...options, app, names: writes.map(({ name }) => name) };
  const module = new URL('judge/real-site-process.js', import.meta.url);
  const child = fork(module, [JSON.stringify(settings)]);
  child.on('message', (result) => {
    results.push(result);
    printResult(result);
  });
  void interruption.then(() => child.kill());
  const [exitCode] = await once(child, 'close');
  if (exitCode !== 0) process.exitCode = 1;
}

function formatRow(name, results) {
  const formatCounts = (groups) =>
    [...groups].map(([label, { length }]) => `${length} ${label}`).join(', ');
  return [
    name,
    `${results.filter(({ damaged }) => damaged.length > 0).length} of ${results.length}`,
    [...new Set(results.flatMap(({ kinds }) => kinds))].join(', '),
    formatNumber(computeMedian(results.map(({ checkCount }) => checkCount))),
    formatNumber(computeMedian(results.map(({ durationMs }) => durationMs / 1000))),
    formatCounts(Map.groupBy(results, getOutcome)),
  ];
}

function printSummary(results, plannedCount) {
  if (results.length < plannedCount)
    console.log(`\nOnly ${results.length} of ${plannedCount} runs finished.`);
  if (results.length === 0) return;
  const byName = Map.groupBy(results, ({ name }) => name);
  printTable(
    `${options.rounds} rounds each, light tabs`,
    ['scenario', 'runs with damage', 'findings', 'median checks', 'median seconds', 'results'],
    [...byName.keys()].sort().map((name) => formatRow(name, byName.get(name))),
  );
  const countOutcome = (outcome) => results.filter((each) => getOutcome(each) === outcome).length;
  const noteCount = countOutcome('NEEDLESS NOTE');
  printGoals([
    atMost(`false failures in ${results.length} runs`, countOutcome('FALSE FAIL'), 0, ''),
    lessThan(
      `runs with a needless note (${noteCount} of ${results.length})`,
      (100 * noteCount) / results.length,
      MAX_NEEDLESS_NOTE_PERCENT,
      '%',
    ),
  ]);
}

if (serve) {
  const cleanUps = [];
  try {
    await serveSites(cleanUps);
    await interruption;
  } finally {
    await cleanUp(cleanUps);
  }
} else {
  const writes = WRITES.filter(
    ({ name }) => program.args.length === 0 || program.args.some((part) => name.includes(part)),
  );
  if (writes.length === 0) program.error('No scenario has such a name. --help lists them.');
  const results = [];
  const writesByApp = Map.groupBy(writes, ({ app }) => app);
  await Promise.all([...writesByApp].map(([app, each]) => measureApp(app, each, results)));
  const plannedCount = writes.length * options.times;
  printSummary(results, plannedCount);
  if (results.length < plannedCount || results.some((result) => getOutcome(result) !== 'right'))
    process.exitCode = 1;
}

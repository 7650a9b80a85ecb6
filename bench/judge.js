// The verdicts on generated apps and their twins, beside what each app knows to have happened.
// It runs in memory, so every figure but processor time is the same on any machine.
import { Option, program } from 'commander';
import { createIntegerParser } from '../server/cli/flags.ts';
import { describeReport } from './judge/describe-report.js';
import { generateApp } from './judge/generate.js';
import { runGenerated } from './judge/generated-app.js';
import { PARTS } from './judge/parts.js';
import { runSweeps, Sweep } from './judge/sweep.js';
import { atMost, printGoals } from './support/goals.js';
import { formatNumber, printTable, showProgress } from './support/print.js';

/** The time for each trial would double with the rounds if the total were quadratic. */
const MAX_GROWTH = 1.5;

const PART_NAMES = [...Object.keys(PARTS), 'time'];

const parseInteger = createIntegerParser(0, 1_000_000);
program
  .argument('[seeds...]', 'run only these pairs, and print their findings in full')
  .option('--count <n>', 'bugs and twins; rare and untested take a fifth', parseInteger, 2000)
  .option('--from <seed>', 'the first seed', parseInteger, 1)
  .option('--to <seed>', 'the last seed, to run a part in pieces', parseInteger, Infinity)
  .addOption(new Option('--parts <names...>', 'default: all').choices(PART_NAMES))
  .option('--only <words>', 'only apps whose description has all of these, such as "xml lag"', '')
  .option(
    '--rounds <n>',
    'of the longest run of the part "time"',
    createIntegerParser(20, 10_000),
    1000,
  )
  .option('--jobs <n>', 'worker threads; they change no result', createIntegerParser(1, 256), 1)
  .option('--explore <n>', 'rounds at offsets', parseInteger, 0)
  .option('--responses', "with seeds: also print the first round's responses")
  .parse();
const {
  count,
  from,
  to,
  parts,
  only,
  rounds: maxRounds,
  explore,
  jobs,
  responses,
} = program.opts();

const describeApp = ({ seed, ...traits }) =>
  `${seed}: ${Object.entries(traits)
    .map(([name, value]) => `${name}=${value}`)
    .join(' ')}`;

async function runApp(app, fixed = false, options = {}) {
  return { app, fixed, ...(await runGenerated(app, { fixed, explore, ...options })) };
}

function printResponses({ record }) {
  if (record.number !== 1) return;
  for (const { phase, user, request, response } of record.exchanges) {
    const body = JSON.stringify(response?.body.text ?? response?.body.printable);
    console.log(`${phase} ${user} ${request.method} ${request.url}\n  ${response?.status} ${body}`);
  }
}

async function printSeed(seed, partName) {
  const { generate, fixed, measures } = PARTS[partName];
  const app = generate(seed);
  console.log(`\n${partName} ${describeApp(app)}`);
  const run = await runApp(app, fixed, responses && { onRound: printResponses });
  console.log(JSON.stringify(run.scenario));
  console.log(`happened in [${run.happened.join(' ')}], showed in [${run.showed.join(' ')}]`);
  console.log(describeReport(run.report));
  for (const { title, applies, isWrong } of measures) {
    if (applies(run) && isWrong(run)) console.log(`WRONG: ${title}`);
  }
}

/** Yields the part's apps that `--only` selects, and throws if it selects too few to go on. */
function* generateApps({ generate }) {
  const MAX_SKIPPED = 100_000;
  for (let seed = from, skippedCount = 0; skippedCount < MAX_SKIPPED; seed++) {
    if (seed > to) return;
    const app = generate(seed);
    const isSelected = only.split(' ').every((word) => describeApp(app).includes(word));
    skippedCount = isSelected ? 0 : skippedCount + 1;
    if (isSelected) yield app;
  }
  program.error(`Cannot find an app whose description has all of "${only}".`);
}

/** A lost count in 1 race of 200 is a candidate from its first showing, and slow to confirm. */
async function measureTime() {
  const app = generateApp(1, {
    ...{
      kind: 'lost-count',
      format: 'json',
      quantity: 'count',
      history: 'total',
      noises: ['time'],
    },
    ...{ day: 'good', method: 'post', users: 3, fresh: 'never', rate: 0.005, racyRound: 3 },
  });
  await runApp(app, false, { rounds: 20 }); // Warms up the compiler.
  const roundCounts = [4, 2, 1].map((divisor) => Math.round(maxRounds / divisor));
  const rows = [];
  for (const rounds of roundCounts) {
    showProgress(`time: ${rounds} rounds`);
    const start = process.cpuUsage();
    const { report } = await runApp(app, false, { rounds });
    const { user, system } = process.cpuUsage(start);
    const trialCount = report.rounds.length + 1 + report.checks.length;
    const totalMs = (user + system) / 1000;
    rows.push([rounds, trialCount, totalMs, totalMs / trialCount]);
  }
  showProgress('');
  const head = ['rounds', 'trials', 'ms', 'ms per trial'];
  printTable(
    'Processor time with an open candidate',
    head,
    rows.map((row) => row.map(formatNumber)),
  );
  const label = `processor time per trial, ${maxRounds} rounds over ${roundCounts[0]}`;
  return [atMost(label, rows.at(-1).at(-1) / rows[0].at(-1), MAX_GROWTH, '×')];
}

function printResults(sweeps, timeGoals) {
  for (const sweep of sweeps) sweep.printSummary();
  const goals = [...sweeps.flatMap((sweep) => sweep.listGoals()), ...timeGoals];
  printGoals(goals);
  const { user, system } = process.cpuUsage();
  console.log(`\nIt took ${formatNumber((user + system) / 1e6)} s of processor time.`);
  if (goals.some(({ met }) => !met)) process.exitCode = 1;
}

if (program.args.length > 0) {
  const partNames = (parts ?? ['bugs', 'twins']).filter((name) => name in PARTS);
  for (const seed of program.args.map(parseInteger)) {
    for (const name of partNames) await printSeed(seed, name);
  }
} else {
  const partNames = parts ?? PART_NAMES;
  const sweeps = partNames
    .filter((name) => name in PARTS)
    .map((name) => new Sweep(name, generateApps(PARTS[name]), count));
  let timeGoals = [];
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.on(signal, () => {
      console.log(`\nInterrupted by ${signal}. These results are partial.`);
      printResults(sweeps, timeGoals);
      process.exit(130);
    });
  }
  // First, since the processor time of the process includes that of its worker threads.
  if (partNames.includes('time')) timeGoals = await measureTime();
  await runSweeps(sweeps, { jobs, explore });
  printResults(sweeps, timeGoals);
}

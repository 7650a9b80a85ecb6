// How soon offsets find a 2 ms gap at a random place in a 200 ms handler.
import { Argument, program } from 'commander';
import { createIntegerParser } from '../dist/server/cli/flags.js';
import { run } from '../dist/server/library/index.js';
import { describeReport } from './judge/describe-report.js';
import { SETTLE_MS } from './judge/generated-app.js';
import { mapInParallel } from './judge/in-parallel.js';
import { startChild } from './support/child.js';
import { atLeast, atMost, printGoals } from './support/goals.js';

const PARTS = {
  differ: { title: 'the orders differ', orders: 'differ', found: 95, firstHit: 6 },
  same: { title: 'the orders are alike, --explore 60', orders: 'same', explore: 60, found: 80 },
  'differ-twin': { title: 'twin, the orders differ', orders: 'differ', fixed: true },
  'same-twin': { title: 'twin, the orders are alike', orders: 'same', explore: 60, fixed: true },
};

program
  .addArgument(new Argument('[parts...]', 'default: all').choices(Object.keys(PARTS)))
  .option('--runs <n>', 'of each part', createIntegerParser(1, 1000), 40)
  .option(
    '--seed <n>',
    'run only this one, and print its findings in full',
    createIntegerParser(1, 1000),
  )
  .option('--gap <ms>', 'how long the gap is', createIntegerParser(1, 100), 2)
  .option(
    '--jitter <percent>',
    "how far the handler's pace varies, either way",
    createIntegerParser(0, 50),
    3,
  )
  .option('--jobs <n>', 'how many run at once', createIntegerParser(1, 100), 5)
  .parse();
const options = program.opts();
// Each run listens for the process's exit.
process.setMaxListeners(0);

async function measure(name, seed) {
  const { orders, fixed = false, explore } = PARTS[name];
  const module = new URL('judge/gap-process.js', import.meta.url);
  const { gap: gapMs, jitter } = options;
  const app = await startChild(module, { seed, orders, fixed, gapMs, jitter });
  try {
    const { target, placeMs } = app.greeting;
    const scenario = {
      target,
      users: [{ name: 'clerk' }, { name: 'buyer' }],
      race: [
        { post: '/slow/{{round}}', as: 'clerk' },
        { post: '/quick/{{round}}', as: 'buyer' },
      ],
      after: [{ get: '/state/{{round}}', as: 'buyer' }],
    };
    const report = await run({ scenario, browser: 'light', explore, settleMs: SETTLE_MS });
    const hits = await app.ask();
    const { explored = [], verdict } = report;
    const firstHit = explored.findIndex(({ number }) => hits.includes(number)) + 1 || Infinity;
    if (options.seed || verdict !== (fixed ? 'clean' : 'found'))
      console.log(`${name} ${seed}: ${verdict}, gap at ${placeMs} ms, hit in [${hits.join(' ')}]`);
    if (options.seed) {
      console.log(describeReport(report));
      for (const { number, offsetsMs } of explored) console.log(`  ${number}: ${offsetsMs} ms`);
    }
    return { isFound: verdict === 'found', firstHit };
  } finally {
    await app.close();
  }
}

const seeds = options.seed
  ? [options.seed]
  : Array.from({ length: options.runs }, (_, at) => at + 1);
const goals = [];
for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS)) {
  const { title, fixed, found, firstHit } = PARTS[name];
  const results = await mapInParallel(seeds, options.jobs, (seed) => measure(name, seed));
  const count = results.filter(({ isFound }) => isFound).length;
  const share = [`${title}: found (${count} of ${seeds.length})`, (100 * count) / seeds.length];
  goals.push(fixed ? atMost(...share, 0, '%') : atLeast(...share, found, '%'));
  if (firstHit) {
    // Not interpolated, since a run with no hit counts as endless.
    const rounds = results.map((result) => result.firstHit).sort((a, b) => a - b)[
      seeds.length >> 1
    ];
    goals.push(atMost(`${title}: explored rounds to the first hit, median`, rounds, firstHit, ''));
  }
}
printGoals(goals);
console.log(`\nWith light tabs and --settle ${SETTLE_MS}ms.`);
if (goals.some(({ met }) => !met)) process.exitCode = 1;

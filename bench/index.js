import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus, release } from 'node:os';
import { Argument, InvalidArgumentError, program } from 'commander';
import { createIntegerParser } from '../dist/server/cli/flags.js';
import { LIMITS } from '../dist/protocol/limits.js';
import { measureAgainstFloor } from './parts/floor.js';
import { measureHelp } from './parts/help.js';
import { measureManyRounds } from './parts/many-rounds.js';
import { measureOffsetError } from './parts/offsets.js';
import {
  measureGrowth,
  measureInterrupt,
  measureLargePage,
  measurePersonalPage,
} from './parts/pages.js';
import { measureRoundTime } from './parts/round-time.js';
import { listeningPage, wordpressClick } from './parts/browser-rounds.js';
import { scanRealApps, scanScreens } from './parts/scan.js';
import { measureUploads } from './parts/uploads.js';
import { measureMemory } from './parts/memory.js';
import { measureScale } from './parts/scale.js';
import { measureSpread } from './parts/spread.js';
import { measureLaterWaves } from './parts/waves.js';
import { measureNarrowWindow } from './parts/window.js';
import { resolveBuildPath } from './support/build-directory.js';
import { printGoals } from './support/goals.js';
import { PROTOCOLS } from './support/witness.js';

/** Each prints its tables, and yields its results a group at a time. */
const PARTS = {
  spread: measureSpread,
  floor: measureAgainstFloor,
  window: measureNarrowWindow,
  'offset-error': measureOffsetError,
  waves: measureLaterWaves,
  memory: measureMemory,
  scale: measureScale,
  'round-time': measureRoundTime,
  'large-page': measureLargePage,
  'personal-page': measurePersonalPage,
  growth: measureGrowth,
  interrupt: measureInterrupt,
  'many-rounds': measureManyRounds,
  uploads: measureUploads,
  'listening-page': listeningPage,
  'wordpress-click': wordpressClick,
  'scan-screens': scanScreens,
  'scan-real': scanRealApps,
  help: measureHelp,
};

function protocol(name) {
  if (Object.hasOwn(PROTOCOLS, name)) return name;
  throw new InvalidArgumentError(`Choose from ${Object.keys(PROTOCOLS).join(', ')}.`);
}
const list = (parse) => (text) => text.split(',').map((item) => parse(item));

program
  .name('npm run bench --')
  .addArgument(new Argument('[parts...]', 'default: all').choices(Object.keys(PARTS)))
  .option('--rounds <n>', 'default: what suits each part', createIntegerParser(2, 10_000))
  .option(
    '--warm-up <n>',
    'dropped by spread, floor, window and offset-error',
    createIntegerParser(0, 100),
    3,
  )
  .option('--tabs <list>', 'such as 2,10', list(createIntegerParser(2, LIMITS.tabs)))
  .option('--protocols <list>', 'for spread: http1,tls,h2', list(protocol))
  .parse();
if (process.platform !== 'linux') {
  program.error('The benchmark needs Linux, for its socket timestamps and memory figures.');
}
// Through `exit`, so that the browsers and the witness end too.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));
// Each child and scratch directory adds a listener for `exit`.
process.setMaxListeners(0);

const options = program.opts();
const machine =
  `${availableParallelism()} cores of ${cpus()[0]?.model}, ` +
  `Linux ${release()}, Node ${process.version}`;
console.log(machine);

for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS)) {
  console.log(`\n## ${name}`);
  const start = performance.now();
  const path = resolveBuildPath(`${name}.json`);
  const groups = [];
  try {
    for await (const group of PARTS[name](options)) {
      groups.push(group);
      writeFileSync(path, JSON.stringify({ machine, options, groups }, null, 2));
    }
  } catch (error) {
    console.error(`\nCannot finish "${name}". ${error.message}`);
    process.exitCode = 1;
  }
  if (groups.length === 0) continue;
  printGoals(groups.flatMap(({ goals }) => goals));
  console.log(`\nTook ${Math.round((performance.now() - start) / 1000)} s. Samples: ${path}`);
}
// Browsersync leaves timers running.
process.exit();

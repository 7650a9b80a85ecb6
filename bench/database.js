// The verdicts with --database, and how a run's time grows with the size of the tables.
import { spawn } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { Argument, Option, program } from 'commander';
import { createIntegerParser } from '../dist/server/cli/flags.js';
import { run } from '../dist/server/library/index.js';
import { CORRECT_APPS } from '../test/database/apps/correct-apps.js';
import { RACES } from '../test/database/apps/races.js';
import { runCase } from '../test/database/apps/run-case.js';
import { CASES } from '../test/database/apps/serve.js';
import { DIALECTS, startDatabaseServer } from '../test/support/databases.js';
import { describeReport } from './judge/describe-report.js';
import { mapInParallel } from './judge/in-parallel.js';
import { atLeast, atMost, printGoals } from './support/goals.js';
import { formatNumber, printTable } from './support/print.js';
import { computeMedian } from './support/statistics.js';

const ROW_COUNTS = [100, 1_000_000];
const PARTS = {
  races: (server) => measureVerdicts(server, Object.keys(RACES), { isFixed: false, isBug: true }),
  twins: (server) => measureVerdicts(server, Object.keys(RACES), { isFixed: true }),
  correct: (server) => measureVerdicts(server, Object.keys(CORRECT_APPS), { isFixed: false }),
  size: measureSize,
};

program
  .addArgument(new Argument('[parts...]', 'default: all').choices(Object.keys(PARTS)))
  .addOption(new Option('--dialect <name>', 'default: both').choices(DIALECTS))
  .addOption(new Option('--case <names...>', 'default: all').choices(Object.keys(CASES)))
  .option('--runs <n>', 'of each case', createIntegerParser(1, 1000), 20)
  .option('--size-runs <n>', 'of each size', createIntegerParser(1, 1000), 3)
  .option('--jobs <n>', 'how many runs overlap', createIntegerParser(1, 20), 10)
  .option('--busy', 'keep every core busy with another process')
  .parse();
const options = program.opts();
// Each run listens for the process's exit.
process.setMaxListeners(0);

async function measureVerdicts(server, allNames, { isFixed, isBug = false }) {
  const names = allNames.filter((name) => options.case?.includes(name) ?? true);
  const trials = names.flatMap((name) => Array(options.runs).fill(name));
  if (names.length === 0) return [];
  const verdicts = ['found', 'inconclusive', 'clean'];
  const title = `${server.dialect}, ${isBug ? 'races' : isFixed ? 'twins' : 'correct apps'}`;
  const results = new Map(names.map((name) => [name, []]));
  const countRuns = (name, verdict) => results.get(name).filter((each) => each === verdict).length;
  // A run rolls its database back, so the next run of that schema can have it.
  const freeDatabases = new Map();
  await mapInParallel(trials, options.jobs, async (name) => {
    const schema = CASES[name].getSchema(isFixed);
    const databases = freeDatabases.getOrInsert(schema, []);
    const database = databases.pop() ?? (await server.createDatabase(schema));
    const report = await runCase(run, name, database, isFixed);
    databases.push(database);
    if (report.verdict !== (isBug ? 'found' : (CASES[name].verdict ?? 'clean')))
      console.log(`${title}, ${name}: unexpected verdict: ${describeReport(report)}`);
    if (results.get(name).push(report.verdict) < options.runs) return;
    const counts = verdicts.map((verdict) => `${countRuns(name, verdict)} ${verdict}`);
    console.log(`${Math.round(process.uptime())} s: ${title}, ${name}: ${counts.join(', ')}`);
  });
  const rows = names.map((name) => [
    name,
    ...verdicts.map((verdict) => `${countRuns(name, verdict)}`),
  ]);
  printTable(title, ['case', ...verdicts], rows);
  const foundCounts = names.map((name) => countRuns(name, 'found'));
  return isBug
    ? atLeast(`${title}: runs found, worst case`, Math.min(...foundCounts), options.runs, '')
    : atMost(`${title}: runs found, worst case`, Math.max(...foundCounts), 0, '');
}

/** The orphan case inserts into one table and deletes from both. Its twin runs every round. */
async function measureSize(server) {
  const databases = [];
  for (const rowCount of ROW_COUNTS) {
    const isPostgres = server.dialect === 'postgres';
    const source = isPostgres ? `generate_series(2, ${rowCount}) AS seq` : `seq_2_to_${rowCount}`;
    databases.push(
      await server.createDatabase(`${RACES.orphan.getSchema(true)};
        INSERT INTO posts SELECT seq, 'Title' FROM ${source};
        INSERT INTO comments (post_id, body) SELECT seq, 'Text' FROM ${source};
        CREATE INDEX comments_by_post ON comments (post_id);
        ANALYZE ${isPostgres ? '' : 'TABLE'} posts, comments`),
    );
  }
  const times = databases.map(() => []);
  for (let index = 0; index < options.sizeRuns; index++) {
    for (const [sizeIndex, database] of databases.entries()) {
      const startedAt = performance.now();
      const { verdict, reason } = await runCase(run, 'orphan', database, true);
      if (verdict !== 'clean') throw new Error(`The timed run was ${verdict}: ${reason}`);
      times[sizeIndex].push(performance.now() - startedAt);
    }
  }
  const medians = times.map(computeMedian);
  const rows = ROW_COUNTS.map((count, index) => [count, medians[index]].map(formatNumber));
  printTable(`${server.dialect}, size`, ['rows in each table', 'median run (ms)'], rows);
  return atMost(`${server.dialect}: a million rows against 100`, medians[1] / medians[0], 2, '×');
}

const spinners = Array.from({ length: options.busy ? availableParallelism() : 0 }, () =>
  // It also ends if this process is killed.
  spawn(process.execPath, ['-e', `while (process.ppid === ${process.pid});`], { stdio: 'ignore' }),
);
const goals = [];
try {
  for (const dialect of options.dialect ? [options.dialect] : DIALECTS) {
    const server = await startDatabaseServer(dialect);
    try {
      for (const name of program.args.length > 0 ? program.args : Object.keys(PARTS))
        goals.push(await PARTS[name](server));
    } finally {
      await server.close();
    }
  }
} finally {
  for (const spinner of spinners) spinner.kill();
}
printGoals(goals.flat());

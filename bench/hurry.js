// What `hurry` costs, how surely it finds a bug, and what it says of real apps.
import { program } from 'commander';
import { createIntegerParser } from '../dist/server/cli/flags.js';
import { run } from '../dist/server/library/index.js';
import { mapLimited } from '../dist/server/support/waiting.js';
import { serveApp } from '../test/cases/serve.js';
import { LIBRARIES, getSteps } from '../test/hurry/libraries.js';
import { SEARCH } from '../test/hurry/pages.js';
import { getApp, HURRY_FLOWS, runFlow } from '../test/real/hurry-flows.js';
import { serveBehindNginx, cleanUp, startApp } from '../test/real/serve.js';
import { describeReport } from './judge/describe-report.js';
import { printTable } from './support/print.js';

const MAX_PASSES = 15;
const median = (values) => values.toSorted((a, b) => a - b)[(values.length - 1) >> 1];

async function runLibrary(name, fixed, options) {
  const { url, close } = await serveApp(LIBRARIES[name](fixed));
  const scenario = { target: url, ...SEARCH, ...getSteps(name) };
  return run({ scenario, browser: 'chromium', ...options }).finally(close);
}

/** From the first round's start, since the browser starts only once however much is done in it. */
async function getPasses(name, fixed) {
  let began;
  let ended;
  const report = await runLibrary(name, fixed, {
    beforeRound: () => (began ??= performance.now()),
    onRound: () => (ended = performance.now()),
  });
  const patient = [report.control, ...report.checks].filter(
    ({ hurry }) => hurry.way === 'patient' && !hurry.without && !hurry.lingers,
  );
  const passMs = median(patient.map(({ durationMs }) => durationMs));
  return { verdict: report.verdict, passMs, passes: (ended - began) / passMs };
}

program
  .command('time', { isDefault: true })
  .description('a verdict on a two-step flow, in patient passes of the same run')
  .option('--runs <n>', 'of each page', createIntegerParser(1, 100), 3)
  .action(async ({ runs }) => {
    const rows = [];
    for (const fixed of [false, true]) {
      const all = await mapLimited(Array.from({ length: runs }), 1, () =>
        getPasses('React', fixed),
      );
      const passes = median(all.map((item) => item.passes));
      rows.push([
        fixed ? 'React, fixed' : 'React, with the bug',
        [...new Set(all.map(({ verdict }) => verdict))].join(', '),
        `${median(all.map(({ passMs }) => passMs))} ms`,
        passes.toFixed(1),
        `${MAX_PASSES}: ${passes <= MAX_PASSES ? 'met' : 'MISSED'}`,
      ]);
    }
    printTable(
      'A verdict in a hurry',
      ['page', 'verdict', 'one patient pass', 'passes to the verdict', 'goal'],
      rows,
    );
  });

program
  .command('libraries [names...]')
  .description('the verdicts on each library, with its bug and with its fix')
  .option('--runs <n>', 'of each page', createIntegerParser(1, 1000), 20)
  .option('--jobs <n>', 'runs at once, which makes the machine busy', createIntegerParser(1, 64), 4)
  .action(async (names, { runs, jobs }) => {
    for (const name of names.length > 0 ? names : Object.keys(LIBRARIES)) {
      for (const fixed of [false, true]) {
        const wanted = fixed ? 'clean' : 'found';
        const all = await mapLimited(Array.from({ length: runs }), jobs, () =>
          runLibrary(name, fixed),
        );
        const wrong = all.filter(({ verdict }) => verdict !== wanted);
        console.log(
          `${name}, ${fixed ? 'fixed' : 'with the bug'}: ${runs - wrong.length} of ${runs} ${wanted}`,
        );
        for (const report of wrong) console.log(describeReport(report));
      }
    }
  });

program
  .command('real [names...]')
  .description('the verdicts on flows in real apps, chosen by parts of their names')
  .option('--rounds <n>', 'of each schedule', createIntegerParser(1, 100), 3)
  .action(async (names, { rounds }) => {
    const cleanUps = [];
    for (const signal of ['SIGINT', 'SIGTERM'])
      process.once(signal, () => cleanUp(cleanUps).then(() => process.exit(130)));
    const sites = {};
    try {
      for (const name of Object.keys(HURRY_FLOWS)) {
        if (names.length > 0 && !names.some((part) => name.includes(part))) continue;
        const app = getApp(name);
        sites[app] ??= await serveBehindNginx(
          app,
          await startApp(app, 'en', cleanUps),
          {},
          cleanUps,
        );
        const report = await runFlow(run, name, sites[app], { rounds });
        const tried = report.hurry.map((item) => `${item.way} ${item.rounds}`).join(', ');
        console.log(
          `${name}, ${Math.round(report.durationMs / 1000)} s: ${describeReport(report)}\n  ${tried}`,
        );
      }
    } finally {
      await cleanUp(cleanUps);
    }
  });

await program.parseAsync();

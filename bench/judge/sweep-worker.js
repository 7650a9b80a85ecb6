// A worker thread that runs one generated app for each message, and posts what its part measures.
import { parentPort } from 'node:worker_threads';
import { runGenerated } from './generated-app.js';
import { PARTS } from './parts.js';

parentPort.on('message', async ({ partName, app, explore }) => {
  const { fixed = false, measures } = PARTS[partName];
  // Redaction changes no verdict, and takes a tenth of the time.
  const run = { app, fixed, ...(await runGenerated(app, { fixed, explore, keepSecrets: true })) };
  const { verdict, plannedRounds, checks } = run.report;
  parentPort.postMessage({
    seed: app.seed,
    verdict,
    checkCount: checks.length,
    isFoundInEveryRound: verdict === 'found' && run.showed.length === plannedRounds,
    outcomes: measures.map(({ applies, isWrong }) => ({
      applies: applies(run),
      isWrong: applies(run) && isWrong(run),
    })),
  });
});

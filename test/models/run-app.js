// Two ways to run light tabs against one app. Both take a function that creates a request listener,
// such as an Express app, and the options of `run` without a target.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { prepareRun, run } from '../../server/run/run.ts';
import { startRun } from '../../server/run/start-run.ts';
import { InMemoryServer } from './in-memory-server.js';
import { InMemoryWorker } from './in-memory-worker.js';
import { simulate } from './simulate.js';

/** Nothing can listen on port 0, so a stray connection reaches no real server. */
const TARGET = 'http://localhost:0/';

/** Without a `scenario`, the target's own URL is raced. A scenario file's target is replaced. */
function addTarget(options, target) {
  const { scenario } = options;
  if (scenario === undefined) return { browser: 'light', ...options, url: target };
  if (typeof scenario === 'string') return { browser: 'light', ...options, target };
  return { browser: 'light', ...options, scenario: { ...scenario, target } };
}

/**
 * Resolves to the report of a run with no socket, in virtual time. The same `seed` gives the same
 * report. Everything above the worker interface is the product's own code.
 */
export function runInMemory(createApp, { seed = 1, ...options }) {
  return simulate(seed, async (clock) => {
    const worker = new InMemoryWorker(new InMemoryServer(createApp()), clock);
    const { plan } = prepareRun(addTarget(options, TARGET));
    const tabs = createTabs(plan.sameUser ? 1 : Math.max(...plan.crowds));
    const errors = [];
    const { signal = new AbortController().signal, beforeRound, onRound, onProgress } = options;
    const report = await startRun({
      ...{ plan, signal, beforeRound, onRound, onProgress },
      hub: createHub(worker, tabs, errors),
      probe: false,
      recruit: async () => tabs,
    }).report;
    // A run reports its own crash as `inconclusive`, which a test may expect for another reason.
    if (errors.length > 0) throw errors[0];
    return report;
  });
}

/** Resolves to the report of a run against the app on loopback, in real time. */
export async function runOnSocket(createApp, options) {
  const server = createServer(createApp());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  try {
    return await run(addTarget(options, `http://127.0.0.1:${server.address().port}/`));
  } finally {
    server.close().closeAllConnections();
  }
}

function createTabs(userCount) {
  return Array.from({ length: userCount }, (_, index) => {
    const id = `Light ${index + 1}`;
    return { id, name: id, user: id, kind: 'light', browser: 'Light', state: 'ready', hub: 'peer' };
  });
}

/** A hub with no tabs of its own, in a cluster whose only peer is `worker`. */
function createHub(worker, tabs, errors) {
  const call = async (peerId, service, { method, argument }) => {
    if (!worker[method]) throw new Error(`Cannot call the worker method "${method}" in memory.`);
    return { value: await worker[method](argument) };
  };
  return {
    name: 'hub',
    launcher: { options: {} },
    log: { error: ({ err }) => errors.push(err) },
    cluster: { id: 'hub', peerNamed: () => ({ id: 'peer', tabs }), call },
  };
}

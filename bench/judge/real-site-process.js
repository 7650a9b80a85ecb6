// A child process that serves one real app and races its writes, one at a time. It sends a message
// for each run. A process for each app keeps one run's judging from delaying another's requests.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../server/library/index.ts';
import { cleanUp } from '../../test/real/serve.js';
import { runWrite, WRITES } from '../../test/real/writes/index.js';
import { describeReport } from './describe-report.js';
import { getSite } from './real-sites.js';

const { app, names, times, rounds, checks, record } = JSON.parse(process.argv[2]);

async function measureWrite(name, site, repetition, signal) {
  const write = WRITES.find((each) => each.name === name);
  const options = { rounds, checks, keepSecrets: true, signal };
  const { report, ...recorded } = await runWrite(run, write, site, options);
  if (record) {
    mkdirSync(record, { recursive: true });
    writeFileSync(join(record, `${name}-${repetition}.json`), JSON.stringify(recorded));
  }
  const { verdict, findings, durationMs } = report;
  return {
    ...{ name, repetition, verdict, durationMs, damaged: recorded.damaged },
    kinds: findings.map(({ severity, kind }) => `${severity} ${kind}`),
    checkCount: report.checks.length,
    description: describeReport(report),
  };
}

const controller = new AbortController();
const { signal } = controller;
for (const event of ['SIGINT', 'SIGTERM', 'disconnect'])
  process.on(event, () => controller.abort());

const cleanUps = [];
try {
  const site = await getSite(app, cleanUps);
  for (let repetition = 1; repetition <= times; repetition++) {
    for (const name of names) {
      signal.throwIfAborted();
      const result = await measureWrite(name, site, repetition, signal);
      if (!signal.aborted) process.send(result);
    }
  }
} catch (error) {
  if (!signal.aborted) throw error;
} finally {
  await cleanUp(cleanUps);
  process.channel?.unref();
}

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createScratchHome } from '../support/build-directory.js';
import { startChild } from '../support/child.js';
import { BIN, timeNode } from '../support/time-command.js';

export async function startTarget(settings = {}) {
  const child = await startChild(new URL('target-process.js', import.meta.url), settings);
  return { url: child.greeting.url, readLog: child.ask, close: child.close };
}

/** The arguments and environment of `startgate run` for users who sign in and then send `load`. */
export function prepareCommand({ url }, userCount, load) {
  const home = createScratchHome();
  const [scenario, json] = ['load.json', 'report.json'].map((name) => join(home, name));
  const rows = Array.from(
    { length: userCount },
    (_, index) => `member${index + 1},secret-${index + 1}-word`,
  );
  writeFileSync(join(home, 'users.csv'), ['name,password', ...rows].join('\n'));
  const login = [{ post: '/login', form: { name: '{{name}}', password: '{{password}}' } }];
  writeFileSync(
    scenario,
    JSON.stringify({
      target: url,
      users: 'users.csv',
      login,
      load: { steps: [{ get: '/account' }], ...load },
    }),
  );
  return {
    args: [BIN, 'run', scenario, '--insecure', '--json', json],
    env: { STARTGATE_HOME: home },
    readReport: () => JSON.parse(readFileSync(json, 'utf8')),
  };
}

/** The whole of `startgate run`, with its defaults and its history. */
export async function runLoad(target, userCount, load) {
  const { args, env, readReport } = prepareCommand(target, userCount, load);
  const { peakMb } = await timeNode(args, { env });
  return { peakMb, report: readReport() };
}

export function checkClean({ verdict, reason, findings, sustained }) {
  if (verdict === 'clean' && sustained.totals.errors + sustained.uncheckedResponses === 0) return;
  throw new Error(
    `The run was ${verdict}, with ${sustained?.totals.errors} errors. ${reason ?? findings[0]?.message}`,
  );
}

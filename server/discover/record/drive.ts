// `--drive`: the user's own tests make the session.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { InconclusiveError } from '../../../protocol/errors.ts';
import { formatProxyUrl } from '../../database/url.ts';
import { HAS_PROCESS_GROUPS, killProcessGroup } from '../../support/process-group.ts';
import { raceWithAbort, settlesWithin } from '../../support/waiting.ts';
import { startRecordingProxy } from './recording-proxy.ts';
import type { SessionSource } from './session-source.ts';

/** For the last of the output, if a process that the command started keeps its pipes open. */
const OUTPUT_TIMEOUT_MS = 200;
const MAX_TAIL_CHARS = 400;

interface DriveOptions {
  env: NodeJS.ProcessEnv;
  /** The database's URL, and the variable in which the app gets that of its proxy. */
  database: string;
  databaseEnv?: string;
  onOutput?: (text: string) => void;
}

export function createDriveSource(command: string, options: DriveOptions): SessionSource {
  const { database, databaseEnv = 'DATABASE_URL', onOutput } = options;
  return async ({ beginTraffic, plan, signal, reportIncomplete, databasePort }) => {
    const env = { ...options.env };
    // Fixtures that bypass the proxy would be another client's rows, which are never rolled back.
    if (databasePort) env[databaseEnv] = formatProxyUrl(database, databasePort);
    await using proxy = await startRecordingProxy(beginTraffic());
    const { pathname } = new URL(plan.scenario.target);
    const child = spawn(command, {
      shell: true,
      env: { ...env, STARTGATE_URL: proxy.origin + (pathname === '/' ? '' : pathname) },
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: HAS_PROCESS_GROUPS,
    });
    let tail = '';
    for (const stream of [child.stdout, child.stderr]) {
      // Whole lines, so that they do not break into those of the recorded writes.
      createInterface({ input: stream }).on('line', (line) => {
        tail = `${tail}${line}\n`.slice(-MAX_TAIL_CHARS);
        onOutput?.(`${line}\n`);
      });
    }
    const closed = new Promise((resolve) => child.once('close', resolve));
    try {
      await raceWithAbort(signal, once(child, 'exit'));
      await settlesWithin(OUTPUT_TIMEOUT_MS, closed);
    } finally {
      killProcessGroup(child);
    }
    const { exitCode, signalCode } = child;
    if (exitCode === 0) return;
    const status = signalCode ? `was ended by ${signalCode}` : `exited with ${exitCode}`;
    // The shell's statuses for a command that it cannot find or execute.
    if (exitCode === 126 || exitCode === 127)
      throw new InconclusiveError(`The command of --drive ${status}: ${tail.trim()}`);
    reportIncomplete(`The command of --drive ${status}, so the session may lack writes.`);
  };
}

import type { Socket } from 'socket.io-client';
import type {
  Command,
  HubToAdmin,
  Payload,
  Acknowledgement,
  Result,
  TabInfo,
} from '../../protocol/admin.ts';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import type { Finding, Report, RoundSummary } from '../../protocol/report.ts';
import { createDeferred } from '../support/deferred.ts';
import { serializeScenario } from '../scenario/index.ts';
import { raceWithAbort, settlesWithin } from '../support/waiting.ts';
import { connectToHub, parseHubLink } from './hub-link.ts';
import { omitLocalOptions } from '../../protocol/run-options.ts';
import { resolveScenario, resolveSettings } from '../plan/options.ts';
import { hasProxy } from '../run/database/consent.ts';
import type { RunOptions } from '../run/run.ts';

export interface HubRunOptions extends RunOptions {
  hub: string;
  /** How many tabs to wait for, and for how long. */
  waitFor?: number;
  waitMs: number;
  /** Whether to fetch the HTML report too, since only the hub has the rounds. */
  html: boolean;
  onSummary(round: RoundSummary, findings: Finding[]): void;
}

const ANSWER_MS = 60_000;
const RECONNECT_MS = 10_000;

/** Runs with the tabs of a hub that is already serving, as its admin. */
export async function runAtHub(options: HubRunOptions): Promise<{ report: Report; html?: string }> {
  const { env = process.env, signal = new AbortController().signal, waitFor = 0, waitMs } = options;
  if (options.reset !== undefined) {
    throw new InputError(
      'Cannot use --reset with --hub: a hub runs no command for an admin. Use "reset" steps in the scenario.',
    );
  }
  if (options.database !== undefined || hasProxy(options)) {
    throw new InputError(
      'Cannot use --database, --database-port or --app with --hub: an admin can name no database and no command. Give them to "startgate serve".',
    );
  }
  const scenario = resolveScenario(options);
  const request = {
    ...omitLocalOptions(resolveSettings(options)),
    scenario: serializeScenario(scenario, { portable: true }),
    title: scenario.title.slice(0, 200),
  };
  const { origin, token = env.STARTGATE_TOKEN } = parseHubLink(options.hub);
  if (!token) {
    throw new InputError(
      "--hub needs the admin's token. Use the admin link, or set STARTGATE_TOKEN.",
    );
  }

  const listed = createDeferred();
  const enough = createDeferred();
  let ready = 0;
  const socket = await connectToHub(origin, { token }, (fresh) => {
    fresh.on('tabs', ({ tabs }: { tabs: TabInfo[] }) => {
      ready = tabs.filter(({ state }) => state === 'ready').length;
      listed.resolve();
      if (ready >= waitFor) enough.resolve();
    });
  });
  try {
    const waiting = settlesWithin(ANSWER_MS, listed.promise).then(() =>
      settlesWithin(waitMs, enough.promise),
    );
    const met = await raceWithAbort(signal, waiting).catch(() => {
      throw new InconclusiveError('Stopped before the run began.');
    });
    if (!met) {
      throw new InconclusiveError(
        `Only ${ready} of ${waitFor} tabs were ready at the hub after ${waitMs / 1000} s. Start more agents, or raise --wait-timeout.`,
      );
    }
    const hubReport = await follow(socket, request, { ...options, signal });
    const report = { ...hubReport, ...(scenario.file && { file: scenario.file }) };
    if (!options.html || !socket.connected) return { report };
    // If this export fails, the caller renders its own HTML report, without the rounds' detail.
    const page = await ask(socket, 'export', { id: report.id, format: 'html' }).catch(() => null);
    return { report, html: page?.text };
  } finally {
    socket.off('disconnect').disconnect();
  }
}

async function ask<C extends Command>(
  socket: Socket,
  command: C,
  payload: Payload<C>,
): Promise<Result<C>> {
  const acknowledgement = (await socket
    .timeout(ANSWER_MS)
    .emitWithAck(command, payload)
    .catch(() => {
      throw new InconclusiveError('The hub stopped answering. Check that it is still serving.');
    })) as Acknowledgement<C>;
  if (acknowledgement.ok) return acknowledgement;
  throw new (acknowledgement.inconclusive ? InconclusiveError : InputError)(acknowledgement.error);
}

/** Starts the run and returns its report. If the hub is lost, it covers the rounds so far. */
async function follow(
  socket: Socket<HubToAdmin>,
  request: Payload<'start'>,
  options: HubRunOptions & { signal: AbortSignal },
): Promise<Report> {
  const { signal } = options;
  // A run's first report comes before the response that gives its id.
  const reports = new Map<string, Report>();
  socket.on('run', ({ report }) => reports.set(report.id, report));
  const { id } = await ask(socket, 'start', request);

  const ended = createDeferred<Report>();
  let sofar: Report | undefined;
  let timeout: NodeJS.Timeout | undefined;
  const seen = (report?: Report): void => {
    if (report?.id !== id) return;
    sofar = report;
    if (report.state === 'running') options.onReport?.(report);
    else ended.resolve(report);
  };
  const lost = (): void => {
    const reason = 'The hub was lost in mid-run. Its history has the evidence so far.';
    if (sofar) ended.resolve(cutShort(sofar, reason));
    else ended.reject(new InconclusiveError(reason));
  };
  const stop = (): void => (socket.connected ? void ask(socket, 'stop', {}).catch(lost) : lost());

  socket.off('run').on('run', ({ report }) => seen(report));
  socket.on('progress', (progress) => progress.id === id && options.onProgress?.(progress));
  socket.on('round', ({ id: run, round, findings }) => {
    if (run !== id) return;
    sofar &&= { ...sofar, rounds: [...sofar.rounds, round], findings };
    options.onSummary(round, findings);
  });
  socket.on('disconnect', () => (timeout = setTimeout(lost, RECONNECT_MS)));
  socket.on('connect', () => {
    clearTimeout(timeout);
    ask(socket, 'get run', { id }).then(({ report }) => seen(report), lost);
  });
  seen(reports.get(id));
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  return ended.promise.finally(() => {
    clearTimeout(timeout);
    signal.removeEventListener('abort', stop);
  });
}

function cutShort(sofar: Report, reason: string): Report {
  const report = { ...sofar, state: 'interrupted' as const };
  return report.findings.some(({ severity }) => severity === 'fail')
    ? { ...report, verdict: 'found', warnings: [...report.warnings, reason] }
    : { ...report, verdict: 'inconclusive', reason };
}

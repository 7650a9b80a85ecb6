import type { Progress } from '../../protocol/admin.ts';
import { InconclusiveError, InputError, getErrorMessage } from '../../protocol/errors.ts';
import type { Report } from '../../protocol/report.ts';
import type { History } from '../history/index.ts';
import type { Hub } from '../hub/hub.ts';
import {
  type FinishedRound,
  type RunResults,
  createProgressReporter,
  type Working,
} from '../results/run-results.ts';
import { runInSlices, raceWithAbort, settlesWithin } from '../support/waiting.ts';

/** Everything that these are given is without secrets. */
export interface Watchers {
  /** The whole report: at the start, and once the users are known. */
  onReport?: (report: Report) => void;
  /** At each stage of the run. */
  onProgress?: (progress: Progress) => void;
  /** As each round ends. Its `summary` is null for the logins and for checks. */
  onRound?: (round: FinishedRound) => void;
  /** Awaited before each round, the control round and each check: the place to reset the target's data. */
  beforeRound?: (number: number) => unknown;
}

export interface Keeping extends Watchers {
  hub: Hub;
  history?: History;
  signal: AbortSignal;
  /** The hub closes after this run, so its tabs need not be brought home. */
  last?: boolean;
  /** Fields to add to each report of the run. */
  reportFields?: Pick<Report, 'demo' | 'verifies'>;
}

export interface StartedRun {
  id: string;
  /** Comes whatever happens; only bad input rejects. */
  report: Promise<Report>;
}

/** How a run's work tells history and the watchers. */
export interface RunListener {
  beforeRound?: Watchers['beforeRound'];
  /** Awaited before each round. */
  pause?(): Promise<void>;
  /** The report has changed in more than its rounds. */
  usersKnown(): void;
  progress(progress: Progress): void;
  round(finished: FinishedRound, working: Working): Promise<void>;
}

export interface RunWork {
  run(): Promise<void>;
  /** Awaited before the report of a stopped run, which may then have the last of its figures. */
  drain?(): Promise<unknown> | undefined;
  close(): Promise<unknown>;
}

/** How long a stopped run goes on storing the round that its report already has. */
const STORE_MS = 1500;

/** Does a run's work, of whatever kind, and keeps history and the watchers up to date with it. */
export function keepRun(
  options: Keeping,
  results: Pick<RunResults, 'id' | 'warn' | 'report' | 'close'> &
    Partial<Pick<RunResults, 'redactor'>>,
  makeWork: (listener: RunListener) => RunWork,
): StartedRun {
  const { hub, signal } = options;
  const ended = new AbortController();
  let storing: { round: number; done: Promise<void> } | undefined;
  const store = async (write: (history: History) => unknown): Promise<void> => {
    try {
      if (options.history) await write(options.history);
    } catch (error) {
      if (ended.signal.aborted && error === ended.signal.reason) return;
      results.warn(`History is incomplete. ${getErrorMessage(error)}`);
    }
  };
  const buildReport = (state: Report['state'], error?: unknown): Report => ({
    ...results.report(state, error),
    ...options.reportFields,
  });
  const publish = (write: 'begin' | 'update'): void => {
    const report = buildReport('running');
    void store((history) => history[write](report));
    options.onReport?.(report);
  };
  const work = makeWork({
    beforeRound: options.beforeRound,
    usersKnown: () => publish('update'),
    progress: (progress) => options.onProgress?.(progress),
    async round(finished, working) {
      const { record, summary, findings } = finished;
      ended.signal.throwIfAborted();
      // If the process is killed, the stored report is all that remains of the scenario.
      const refreshedReport = results.redactor?.refreshReport();
      if (refreshedReport)
        void store((history) => history.amend({ ...refreshedReport, ...options.reportFields }));
      const show = createProgressReporter(working, record.number, 'storing the responses');
      const resumed = (share: number): void =>
        signal.aborted ? ended.signal.throwIfAborted() : show(share);
      const done = store((history) =>
        runInSlices(history.addRound(results.id, record, summary, findings), resumed),
      );
      storing = { round: record.number, done };
      await done;
      signal.throwIfAborted();
      options.onRound?.(finished);
    },
  });

  const finish = async (): Promise<Report> => {
    const error = await raceWithAbort(signal, work.run()).catch((cause: unknown) => cause);
    const expected = error instanceof InconclusiveError || error instanceof InputError;
    if (error && !expected && !signal.aborted) hub.log.error({ err: error }, 'run failed');
    await work.drain?.();
    if (!options.last) await work.close();
    const state = error && signal.aborted ? 'stopped' : 'finished';
    if (storing && !(await settlesWithin(STORE_MS, storing.done))) {
      results.warn(
        `The run was stopped before the responses of round ${storing.round} were stored.`,
      );
    }
    ended.abort();
    await store((history) => history.update(buildReport(state, error)));
    const report = buildReport(state, error);
    results.close();
    if (error instanceof InputError && options.last) throw error;
    return report;
  };

  publish('begin');
  return { id: results.id, report: finish() };
}

import { REPLAY_WARNING } from '../../protocol/discovery.ts';
import { InputError } from '../../protocol/errors.ts';
import type { Report } from '../../protocol/report.ts';
import { resolveSettings } from '../plan/options.ts';
import { withOwnHub } from '../run/own-hub.ts';
import { runResetCommand } from '../run/reset-command.ts';
import type { RunOptions } from '../run/run.ts';
import type { AcceptedFinding } from '../scenario/index.ts';
import { readAcceptList } from './accept-file.ts';
import { type DiscoveryInput, planDiscovery } from './discovery-plan.ts';
import { startDiscovery } from './discovery.ts';
import { createDriveSource } from './record/drive.ts';
import { createFileSource } from './record/from-file.ts';
import { createWindowSource } from './record/windows.ts';

/** A discovery decides these for itself. */
type RaceOption =
  | 'url'
  | 'scenario'
  | 'tabs'
  | 'browser'
  | 'fire'
  | 'sameUser'
  | 'stopAtFirst'
  | 'waves'
  | 'explore'
  | 'target'
  | 'storageState';

export interface DiscoverOptions extends DiscoveryInput, Omit<RunOptions, RaceOption> {
  /** A shell command that uses the app at the address in `STARTGATE_URL`. */
  drive?: string;
  /** Gets what that command prints. */
  onDriveOutput?: (text: string) => void;
  /** The path of a HAR or of cURL commands, which are sent once. */
  from?: string;
  /** With neither `drive` nor `from`: how many browser windows to open, one for each user. Default: 1. */
  windows?: number;
  /** Known findings, or the path of a file that lists them. */
  accept?: string | AcceptedFinding[];
}

/** Records a session, races its writes, and reports each cause once. It rejects only for bad input. */
export async function discover(options: DiscoverOptions): Promise<Report> {
  const {
    drive,
    from,
    windows,
    env = process.env,
    signal = new AbortController().signal,
  } = options;
  if (options.database === undefined)
    throw new InputError(
      "Discover needs the app's database. Add --database URL, or get a scenario for each write without one: startgate init --from FILE --all",
    );
  if ([drive, from, windows].filter((source) => source !== undefined).length > 1)
    throw new InputError('Give only one of --drive, --from and --windows.');
  const input = planDiscovery(options, resolveSettings(options));
  const accept = readAcceptList(options.accept);
  const { plan, exclude } = input;
  const source =
    from !== undefined
      ? await createFileSource(from, { target: new URL(plan.scenario.target).origin, exclude, env })
      : drive !== undefined
        ? createDriveSource(drive, {
            env,
            database: options.database,
            databaseEnv: options.databaseEnv,
            onOutput: options.onDriveOutput,
          })
        : createWindowSource(windows ?? 1, env);
  let trialCount = 0;
  const beforeRound = async (): Promise<void> => {
    trialCount++;
    if (plan.reset !== undefined) await runResetCommand(plan.reset, trialCount, { env, signal });
    await options.beforeRound?.(trialCount);
  };
  return withOwnHub({ ...options, consentRemark: REPLAY_WARNING }, (keeping, _launch, database) => {
    if (!database) throw new Error('withOwnHub opened no database.');
    return startDiscovery({ ...keeping, ...input, database, source, accept, beforeRound });
  });
}

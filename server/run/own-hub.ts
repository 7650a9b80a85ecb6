import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { type History, openHistory } from '../history/index.ts';
import { Hub } from '../hub/hub.ts';
import { getDataDirectory } from '../support/paths.ts';
import { generateToken } from '../support/tokens.ts';
import type { TabInfo } from '../../protocol/admin.ts';
import type { Report } from '../../protocol/report.ts';
import type { DatabaseOptions } from './database/consent.ts';
import { DatabaseSession } from './database/database-session.ts';
import type { Keeping, StartedRun, Watchers } from './keep-run.ts';

interface OwnHubOptions extends Watchers, DatabaseOptions {
  env?: NodeJS.ProcessEnv;
  signal?: AbortSignal;
  headed?: boolean;
  insecure?: boolean;
  history?: boolean;
}

type Launch = (...input: Parameters<Hub['launch']>) => Promise<TabInfo[]>;

export type Start = (keeping: Keeping, launch: Launch, database?: DatabaseSession) => StartedRun;

/** Starts a hub for one run, and closes it afterwards. */
export function withOwnHub(options: OwnHubOptions, start: Start): Promise<Report> {
  return withOwnHubSequentially(options, (run) => run(start, true));
}

/** The same for runs in turn, which share its browsers. Each has new users, so nothing carries over. */
export async function withOwnHubSequentially<T>(
  options: OwnHubOptions,
  use: (run: (start: Start, last: boolean) => Promise<Report>) => Promise<T>,
): Promise<T> {
  const { env = process.env, signal = new AbortController().signal, headed, insecure } = options;
  const { onReport, onProgress, onRound } = options;
  await using database = await DatabaseSession.open(options, { env, signal });
  let latestReport: Report | undefined;
  let history: History | undefined;
  let historyFault: string | undefined;
  try {
    if (options.history) history = openHistory(getDataDirectory(env));
  } catch (error) {
    historyFault = `This run is not in history. ${getErrorMessage(error)}`;
  }
  const hub = await Hub.start({
    port: 0,
    token: generateToken(),
    code: generateToken(),
    embedded: true,
    env,
    headed,
    insecure,
  });
  let refusal: InputError | undefined;
  const launch: Launch = async (...input) => {
    try {
      return (await hub.launch(...input)).map((tab) => ({ ...tab.info, state: 'ready' as const }));
    } catch (error) {
      if (error instanceof InputError) refusal = error;
      throw error;
    }
  };
  try {
    return await use(async (start, last) => {
      await Promise.all([...hub.launcher.users.keys()].map((jar) => hub.launcher.remove(jar)));
      const keeping = { hub, history, last, signal, onReport, onProgress, onRound };
      const report = (latestReport = await start(keeping, launch, database).report);
      // A missing browser is bad input, and would meet every later run too.
      if (refusal) throw refusal;
      if (historyFault) report.warnings.push(historyFault);
      return report;
    });
  } finally {
    await hub.close();
    history?.close();
    await database?.close();
    latestReport?.warnings.push(...(database?.takeWarnings() ?? []));
  }
}

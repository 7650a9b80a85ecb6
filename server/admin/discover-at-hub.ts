// Record and Find races: testers make the session in their own browsers, through the mirror.
import { InputError } from '../../protocol/errors.ts';
import { planDiscovery } from '../discover/discovery-plan.ts';
import { startDiscovery } from '../discover/discovery.ts';
import type { Parsed } from '../hub/admin-socket.ts';
import { checkCertificates } from '../plan/certificate-files.ts';
import type { DatabaseSession } from '../run/database/database-session.ts';
import type { Keeping, StartedRun } from '../run/keep-run.ts';
import { raceWithAbort } from '../support/waiting.ts';

export interface TesterDiscovery extends StartedRun {
  /** Ends the recording, and starts racing. */
  findRaces(): void;
}

export function discoverAtHub(
  keeping: Keeping,
  { url, tabs: tabIds, exclude, budgetMs, ...options }: Parsed<'record'>,
  database: DatabaseSession | undefined,
): TesterDiscovery {
  const { hub } = keeping;
  if (!database)
    throw new InputError('Recording needs the database. Start the hub with --database URL.');
  const network = { ...options, ...checkCertificates(options) };
  const input = planDiscovery({ url, exclude, budgetMs }, network);
  const testers = hub.tabs.list(tabIds).filter(({ fields }) => fields.kind === 'joined');
  if (testers.length === 0)
    throw new InputError(
      "No tester's tab is here to record. Have testers open the join link first.",
    );
  const recordingEnd = Promise.withResolvers<void>();
  const { id, report } = startDiscovery({
    ...keeping,
    ...input,
    database,
    accept: [],
    async source({ plan: { scenario }, signal }) {
      const { origin, pathname, search } = new URL(scenario.target);
      const target = { ...network, origin, authorization: scenario.authorization };
      await hub.browsing.offer(target, pathname + search, testers);
      await raceWithAbort(signal, recordingEnd.promise);
    },
  });
  return { id, report, findRaces: recordingEnd.resolve };
}

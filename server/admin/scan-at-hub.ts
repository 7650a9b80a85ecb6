import type { Parsed } from '../hub/admin-socket.ts';
import { checkCertificates } from '../plan/certificate-files.ts';
import type { Keeping, StartedRun } from '../run/keep-run.ts';
import { ScanPlan } from '../scan/scan-plan.ts';
import { startScan } from '../scan/start-scan.ts';
import { parseUsersCsv } from '../scenario/users-csv.ts';
import { withTemporaryTabs } from './temporary-tabs.ts';

/** Runs a scan in newly launched browsers, and removes them afterwards. */
export function scanAtHub(keeping: Keeping, request: Parsed<'scan'>): StartedRun {
  const { hub } = keeping;
  const { url, users: csv, login, include, exclude, budgetMs, strict, ...network } = request;
  const users =
    csv === undefined
      ? undefined
      : parseUsersCsv(csv, 'the accounts', []).map(({ fields }) => fields);
  const scan = new ScanPlan(
    { url, users, login, include, exclude, budgetMs },
    { strict, ...network, ...checkCertificates(network) },
  );
  return withTemporaryTabs(hub, Array<'chromium'>(scan.crowd).fill('chromium'), (recruit) =>
    startScan({ ...keeping, scan, recruit }),
  );
}

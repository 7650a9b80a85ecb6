import type { Report } from '../../protocol/report.ts';
import { InputError } from '../../protocol/errors.ts';
import { dealBrowsers } from '../launch/deal-browsers.ts';
import { resolveSettings } from '../plan/options.ts';
import type { DatabaseOptions } from '../run/database/consent.ts';
import type { RunOptions } from '../run/run.ts';
import { withOwnHub } from '../run/own-hub.ts';
import { type ScanInput, ScanPlan } from './scan-plan.ts';
import { startScan } from './start-scan.ts';

/** A scan decides these for itself. */
type RaceOption =
  | 'url'
  | 'scenario'
  | 'tabs'
  | 'rounds'
  | 'fire'
  | 'sameUser'
  | 'stopAtFirst'
  | 'reset'
  | 'beforeRound';

export interface ScanOptions
  extends ScanInput, Omit<RunOptions, RaceOption | keyof DatabaseOptions> {}

/** Explores an app from a URL, and races each of its routes. It rejects only for bad input. */
export async function scan(options: ScanOptions): Promise<Report> {
  if ('database' in options && options.database !== undefined)
    throw new InputError('A scan races no writes, so it takes no "database". Use run or discover.');
  const plan = new ScanPlan(options, resolveSettings(options), process.cwd());
  const browsers = dealBrowsers(options.browser, plan.crowd);
  if (browsers.includes('light')) {
    throw new InputError(
      'A scan needs real browsers, to run scripts and find links. Use chromium or firefox.',
    );
  }
  return withOwnHub(options, (keeping, launch) =>
    startScan({ ...keeping, scan: plan, recruit: () => launch(browsers, true) }),
  );
}

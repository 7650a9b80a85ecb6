import type { BrowserName, TabInfo } from '../../protocol/admin.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import type { Hub } from '../hub/hub.ts';
import { isLoadOnly } from '../plan/load-options.ts';
import type { Plan } from '../plan/plan.ts';
import { assignUsers } from '../run/assign-users.ts';
import { listLoadUsers } from '../run/load/load-users.ts';
import type { Rerun } from './reruns.ts';

interface TabChoice {
  tabs: TabInfo[];
  /** The browsers to launch for this run alone, in place of `tabs`. */
  browsers: BrowserName[];
  warnings: string[];
}

const isOnline = ({ state }: TabInfo): boolean => state !== 'offline';

function getBrowserName({ kind, browser }: Pick<TabInfo, 'kind' | 'browser'>): BrowserName {
  if (kind === 'light') return 'light';
  return kind === 'launched' && browser.includes('Firefox') ? 'firefox' : 'chromium';
}

/**
 * Chooses among the tabs `ids`, or all tabs. A rerun launches users like `rerun.users` if too few
 * of those are connected. Throws if the tabs cannot run `plan`, so that no run is added to history.
 */
export function chooseTabs(
  hub: Hub,
  plan: Plan,
  ids: string[] | undefined,
  { users: earlierUsers = [], verifies }: Rerun = {},
): TabChoice {
  let tabs = hub.roster.among(ids);
  const offlineCount = new Set(ids).size - tabs.filter(isOnline).length;
  // A whole run that had a selection is repeated with those tabs or not at all.
  if (earlierUsers.length > 0 && (ids === undefined || verifies)) {
    const earlierBrowsers = earlierUsers.map(getBrowserName);
    // Beside load, the scenario's users are mostly those who make it.
    const users = (!plan.scenario.load && plan.scenario.users) || earlierUsers.length;
    const crowds = plan.crowds ?? [typeof users === 'number' ? users : users.length];
    const userCount = plan.sameUser ? 1 : Math.max(...crowds);
    tabs = tabs.filter((tab) => isOnline(tab) && earlierBrowsers.includes(getBrowserName(tab)));
    if (new Set(tabs.map((tab) => `${tab.hub} ${tab.user}`)).size < userCount) {
      const browsers = Array.from(
        { length: userCount },
        (_, index) => earlierBrowsers[index % earlierBrowsers.length] ?? 'chromium',
      );
      return { tabs: [], browsers, warnings: [] };
    }
  }
  if (ids?.length && offlineCount === new Set(ids).size) {
    throw new InconclusiveError(
      'None of the tabs that were selected is here. Select others, and fire those.',
    );
  }
  const racerCount = isLoadOnly(plan.scenario) ? 0 : assignUsers(plan, tabs).assigned.length;
  if (plan.scenario.load) listLoadUsers(plan, racerCount);
  const warning = `${offlineCount} of the selected tabs had gone, and took no part.`;
  return { tabs, browsers: [], warnings: offlineCount > 0 ? [warning] : [] };
}

import type { TabInfo } from '../../protocol/admin.ts';
import { InconclusiveError } from '../../protocol/errors.ts';
import { BROWSER_CONNECTIONS } from '../../protocol/limits.ts';
import { checkCrowd, type Plan, TOO_FEW_TO_RACE } from '../plan/plan.ts';
import { checkTabKind, type TabsNeeded, computeTabsNeeded } from '../plan/tabs-needed.ts';
import { formatNames as listOf } from '../results/why-uncounted.ts';
import type { RunWorker } from '../worker/workers.ts';

/** A user of a run: a scenario's user, played by one cookie jar's tabs. */
interface AssignedUser {
  name: string;
  /** The user's fields, and what steps have captured. */
  values: Record<string, string>;
  storageState?: string;
  /** Of its first tab. */
  info: TabInfo;
  chosen: string[];
  /** How many times over it sends the race: joined tabs of one jar each send a lone step. */
  copies: number;
  needs: TabsNeeded;
}

export interface UserTab {
  id: string;
  name: string;
}

export interface RunUser extends AssignedUser {
  runWorker: RunWorker;
  tabs: UserTab[];
  /** Its tabs, by what they are for. */
  requestTabs: UserTab[];
  pageTabs: UserTab[];
}

export function withTabs(user: AssignedUser, runWorker: RunWorker, tabs: UserTab[]): RunUser {
  const split = Math.max(1, tabs.length - user.needs.forPages);
  return {
    ...user,
    runWorker,
    tabs,
    requestTabs: tabs.slice(0, split),
    pageTabs: tabs.slice(split),
  };
}

export interface Assignment {
  assigned: AssignedUser[];
  crowds: number[];
  warnings: string[];
}

/** Decides who plays whom. Throws if the tabs cannot make the race. */
export function assignUsers(plan: Plan, tabs: TabInfo[]): Assignment {
  const { users } = plan.scenario;
  const { origin } = new URL(plan.scenario.target);
  const here = tabs
    .filter(({ state }) => state !== 'offline')
    .map((tab) => ({ ...tab, signedIn: tab.signedInTo === origin }));
  const jars = [...Map.groupBy(here, ({ hub, user }) => `${hub} ${user}`).values()];
  if (jars.length === 0) {
    throw new InconclusiveError(
      'No tabs are here. Open the tab link in some browsers, or launch tabs.',
    );
  }
  const warnings: string[] = [];
  const listed = Array.isArray(users) ? users.length : users;
  const natural = plan.sameUser ? here.length : Math.min(listed ?? Infinity, jars.length);
  const crowds = plan.crowds ?? [natural];
  const max = Math.max(...crowds);
  if (!plan.sameUser && max > jars.length) {
    throw new InconclusiveError(
      `Cannot run ${max} users: ${jars.length} are here. Launch more tabs.`,
    );
  }
  // Beside `load`, the users without a tab make the load.
  const needsTabForEachUser = !plan.crowds && !plan.sameUser && !plan.scenario.load;
  if (needsTabForEachUser && listed !== undefined && listed > max) {
    warnings.push(`The scenario has ${listed} users, but there were tabs for only ${max}.`);
  }

  const names = new Set<string>();
  const assigned = jars
    .slice(0, plan.sameUser ? 1 : max)
    .flatMap((ownJar, index): AssignedUser[] => {
      const [info] = ownJar;
      if (!info) return [];
      const user = Array.isArray(users) ? users[index] : undefined;
      const preferredName = user?.name ?? (info.kind === 'joined' ? info.name : `user${index + 1}`);
      let name = preferredName;
      for (let n = 2; names.has(name); n++) name = `${preferredName} (${n})`;
      names.add(name);
      checkTabKind(plan.scenario, name, info.kind);
      const needs = computeTabsNeeded(plan, max, name);
      const alone = info.kind === 'joined' && !plan.sameUser && needs.racing === 1;
      const copies = alone ? ownJar.length : 1;
      if (info.kind === 'joined' && plan.fire === 'gate') {
        warnings.push(...joinedLimits(name, ownJar.length, needs.racing * copies));
      }
      const values = { name, ...user?.fields };
      const chosen = ownJar.map(({ id }) => id);
      return [{ name, values, storageState: user?.storageState, info, chosen, copies, needs }];
    });
  const visitors = assigned.filter(({ info }) => info.signedIn).map(({ name }) => name);
  if (visitors.length > 0 && plan.keepCookies === undefined && plan.fire === 'gate') {
    warnings.push(
      `Cookies were kept between rounds, since ${listOf(visitors)} had opened the target by hand. ` +
        'To fire new visitors, set keepCookies to false, or sign everyone out.',
    );
  }
  const tooFew =
    here.length === 1 && !plan.crowds && listed !== 1 && assigned[0]?.needs.racing === 1;
  if (tooFew && plan.fire === 'gate') {
    throw new InconclusiveError(TOO_FEW_TO_RACE);
  }
  for (const crowd of crowds) checkCrowd(plan, crowd, assigned[0]?.copies);
  return { assigned, crowds, warnings };
}

function joinedLimits(name: string, tabs: number, requests: number): string[] {
  const sent = Math.min(requests, BROWSER_CONNECTIONS);
  const warnings = [];
  if (requests > sent) {
    warnings.push(
      `${name} has ${requests} requests in one browser, which opens ${sent} connections to a host, ` +
        `so only ${sent} were sent. Use launched tabs, or more browsers.`,
    );
  }
  if (sent > tabs) {
    warnings.push(
      `${name} has fewer tabs than requests, and sent them as fetches, not navigations.`,
    );
  }
  return warnings;
}

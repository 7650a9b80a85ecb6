import type { VNode } from 'preact';
import type { TabInfo } from '../../../protocol/admin.ts';
import { BROWSER_CONNECTIONS } from '../../../protocol/limits.ts';
import { formatCount, formatTruncatedList } from '../ui/format.ts';
import { Notice } from '../ui/notice.tsx';

const names = (tabs: TabInfo[]): string =>
  formatTruncatedList(
    tabs.map(({ name }) => name),
    3,
  );

/** Warns of tabs that would weaken a run: those that share a cookie jar, and hidden ones. */
export function TabWarnings({ tabs }: { tabs: TabInfo[] }): VNode {
  const joined = tabs.filter(({ kind, state }) => kind === 'joined' && state !== 'offline');
  const jars = new Map<string, number>();
  for (const { user } of joined) jars.set(user, (jars.get(user) ?? 0) + 1);
  const sharing = joined.filter(({ user }) => jars.get(user) !== 1);
  const crowded = [...jars.values()].some((size) => size > BROWSER_CONNECTIONS);
  const hidden = joined.filter((tab) => tab.hidden);
  return (
    <>
      {sharing.length > 0 && (
        <Notice tone="warning">
          <b>{formatCount(sharing.length, 'tab')} share a cookie jar</b> ({names(sharing)}). Tabs of
          one jar are one user, so no mix-up can show between them. Use another browser or profile,
          or launch tabs.
          {crowded && ` A browser sends only ${BROWSER_CONNECTIONS} requests to a host at once.`}
        </Notice>
      )}
      {hidden.length > 0 && (
        <Notice tone="warning">
          <b>{formatCount(hidden.length, 'tab')} hidden</b> ({names(hidden)}). Browsers throttle
          hidden tabs, which may then reach the gate late. Give each a window of its own.
        </Notice>
      )}
    </>
  );
}

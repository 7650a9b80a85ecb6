import type { BrowserName, TabInfo } from '../../protocol/admin.ts';
import type { Hub } from '../hub/hub.ts';
import { removeTabs } from '../hub/tab-commands.ts';
import type { StartedRun } from '../run/keep-run.ts';

/**
 * Calls `start` with a function that launches a user in each of `browsers`. The users of its latest
 * call are removed when the run ends.
 */
export function withTemporaryTabs(
  hub: Hub,
  browsers: BrowserName[],
  start: (recruit: () => Promise<TabInfo[]>) => StartedRun,
): StartedRun {
  let launching: ReturnType<typeof hub.launch> | undefined;
  const { id, report } = start(async () => {
    launching = hub.launch(browsers, true);
    return (await launching).map((tab) => ({ ...tab.info, state: 'ready' as const }));
  });
  const removeLaunchedTabs = async (): Promise<void> => {
    const tabs = (await launching?.catch(() => undefined)) ?? [];
    const jars = new Set(tabs.map(({ fields }) => fields.user.jar));
    await removeTabs(
      hub,
      hub.tabs.list().filter(({ fields }) => jars.has(fields.user.jar)),
    );
  };
  return { id, report: report.finally(removeLaunchedTabs) };
}

import type { TabInfo } from '../../protocol/admin.ts';
import type { Hub } from '../hub/hub.ts';
import { removeTabs } from '../hub/tab-commands.ts';
import type { Tab } from '../hub/tab.ts';

/** The light tabs that all the runs of a discovery share. */
export class LightTabs {
  private readonly hub: Hub;
  private readonly tabs: Tab[] = [];

  constructor(hub: Hub) {
    this.hub = hub;
  }

  /** One tab for each of `userCount` users. */
  async recruit(userCount: number): Promise<TabInfo[]> {
    const { hub, tabs } = this;
    if (tabs.length < userCount)
      tabs.push(...(await hub.launch(Array<'light'>(userCount - tabs.length).fill('light'), true)));
    return tabs.slice(0, userCount).map(({ info }) => ({ ...info, state: 'ready' }));
  }

  async close(): Promise<void> {
    const jars = new Set(this.tabs.splice(0).map(({ fields }) => fields.user.jar));
    const tabs = this.hub.tabs.list().filter(({ fields }) => jars.has(fields.user.jar));
    await removeTabs(this.hub, tabs);
  }
}

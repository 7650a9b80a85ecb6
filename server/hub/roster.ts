import type { TabInfo } from '../../protocol/admin.ts';
import { createThrottled } from '../support/waiting.ts';
import type { Cluster } from './cluster.ts';
import type { Tab } from './tab.ts';
import type { Tabs } from './tabs.ts';

interface RosterHub {
  name: string;
  tabs: Tabs;
  cluster: Cluster | undefined;
  toAdmins(event: 'tabs', payload: { tabs: TabInfo[] }): void;
}

const UPDATE_MS = 300;

/** Lists the tabs of this hub and its peers, and sends changes to admins, peers and tabs. */
export class Roster {
  private readonly hub: RosterHub;
  private here = new Set<string>();
  private sentCount = 0;
  private published = '';

  constructor(hub: RosterHub) {
    this.hub = hub;
    const update = createThrottled(UPDATE_MS, () => setImmediate(() => this.update()));
    hub.tabs.on('change', update);
    hub.cluster?.on('change', update);
  }

  own(): TabInfo[] {
    const { tabs, cluster, name } = this.hub;
    return tabs.list().map(({ info }) => (cluster ? { ...info, hub: name } : info));
  }

  all(): TabInfo[] {
    const peers = [...(this.hub.cluster?.peers.values() ?? [])];
    return [...this.own(), ...peers.flatMap(({ tabs }) => tabs)];
  }

  /** Those of `ids` that are still listed, or all. */
  among(ids: readonly string[] | undefined): TabInfo[] {
    const requestedIds = ids && new Set(ids);
    return this.all().filter(({ id }) => requestedIds?.has(id) ?? true);
  }

  /** The number of online tabs, with `joining`. Recounting on every join would be quadratic. */
  count(joining: Tab): number {
    return this.here.add(joining.id).size;
  }

  private update(): void {
    const { hub } = this;
    const all = this.all();
    hub.toAdmins('tabs', { tabs: all });
    const localRoster = hub.cluster && JSON.stringify(this.own());
    if (localRoster && localRoster !== this.published) hub.cluster?.publish(this.own());
    this.published = localRoster ?? '';

    const before = this.here.size;
    this.here = new Set(all.filter(({ state }) => state !== 'offline').map(({ id }) => id));
    const count = this.here.size;
    if (count === this.sentCount && count === before) return;
    this.sentCount = count;
    for (const { socket, fields } of hub.tabs.list()) {
      if (fields.kind !== 'light') socket?.emit('tabs here', { count });
    }
  }
}

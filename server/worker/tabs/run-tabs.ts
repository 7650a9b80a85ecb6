import { getErrorMessage } from '../../../protocol/errors.ts';
import { needsGate } from '../../../protocol/network.ts';
import { TargetOrigins } from '../../gate/http/target-origins.ts';
import type { Hub } from '../../hub/hub.ts';
import type { Tab } from '../../hub/tab.ts';
import { mapLimited, waitWhileProgressing } from '../../support/waiting.ts';
import { BrowserTab } from './browser-tab.ts';
import { JoinedTab } from './joined-tab.ts';
import { LightTab } from './light-tab.ts';
import { ENTER_MS, isGuest, type RunTab, type RunTabOptions } from './run-tab.ts';
import type { Opening } from '../worker.ts';

const KINDS = { joined: JoinedTab, launched: BrowserTab, light: LightTab };
const BROWSERS_AT_ONCE = 6;
const LIGHT_AT_ONCE = 64;

/** The tabs that one hub has in a run. */
export class RunTabs {
  private readonly hub: Hub;
  private readonly warn: (message: string) => void;
  private readonly byTab = new Map<string, RunTab>();
  private users: RunTab[][] = [];
  private gated = false;
  /** Whether the hub's own tabs go by the proxy listener. */
  private proxied = false;
  private cleared = false;
  private filling: Promise<unknown> | undefined;

  constructor(hub: Hub, warn: (message: string) => void) {
    this.hub = hub;
    this.warn = warn;
  }

  get all(): RunTab[] {
    return [...this.byTab.values()];
  }

  get(tab: string): RunTab {
    const runTab = this.byTab.get(tab);
    if (!runTab) throw new Error('That tab is no part of the run.');
    return runTab;
  }

  /** Gives launched users the tabs that they need, and brings every tab to its listener. */
  async fill(opening: Opening): Promise<RunTab[][]> {
    const { hub } = this;
    this.gated = opening.fire === 'gate';
    this.proxied = this.gated || needsGate(opening);
    const chosen = opening.users.map((user) => ({ ...user, tabs: hub.tabs.list(user.tabIds) }));
    const everyTab = chosen.flatMap(({ tabs }) => tabs);
    const listener = this.gated ? await this.openListeners(opening, everyTab) : undefined;
    const light = chosen.every(({ tabs }) => tabs[0]?.fields.kind === 'light');

    const filling = mapLimited(chosen, light ? LIGHT_AT_ONCE : BROWSERS_AT_ONCE, async (user) => {
      const tabs = this.cleared ? [] : await this.widen(user.tabs, user.width);
      const runTabs = tabs.map(
        (tab) =>
          new KINDS[tab.fields.kind]({
            hub,
            tab,
            user: user.name,
            listener,
            shared: tabs.length > 1,
            warn: this.warn,
          }),
      );
      this.users.push(runTabs);
      for (const runTab of runTabs) {
        this.byTab.set(runTab.tab.id, runTab);
        runTab.tab.busy = true;
        hub.tabs.changed(runTab.tab);
      }
      if (!this.cleared) await Promise.all(runTabs.map((runTab) => runTab.enter()));
      return runTabs;
    });
    this.filling = filling;
    return filling;
  }

  async reconnectTabs(waitMs: number): Promise<string[]> {
    const fetchBack = async (runTab: RunTab): Promise<void> => {
      if (runTab.launched) await runTab.enter();
      if (!runTab.present && (await runTab.tab.until(waitMs)) && !runTab.present)
        await runTab.enter();
    };
    // A tab that an admin has removed stays away.
    const away = this.all.filter(
      ({ present, tab }) => !present && this.hub.tabs.get(tab.id) === tab,
    );
    await waitWhileProgressing(waitMs + 3 * ENTER_MS, away.map(fetchBack));
    return this.all.filter(({ present }) => present).map(({ tab }) => tab.id);
  }

  async forget(): Promise<void> {
    const present = Map.groupBy(
      this.all.filter((runTab) => runTab.present),
      ({ jar }) => jar,
    );
    await mapLimited([...present.values()], LIGHT_AT_ONCE, async ([runTab]) => {
      if (!runTab || (await runTab.forget())) return;
      this.warn(`The cookies of ${runTab.user} could not be cleared before a round.`);
    });
    for (const { tab } of this.gated ? this.all : []) tab.signedInTo = undefined;
  }

  async share(): Promise<void> {
    const several = this.users.filter(
      (runTabs) => runTabs.length > 1 && runTabs[0]?.kind === 'launched',
    );
    await Promise.allSettled(several.map(async ([runTab]) => runTab?.launched?.share()));
  }

  /** Closes the tabs that the run added, and lets the others go. */
  async clear(): Promise<void> {
    this.cleared = true;
    await this.filling?.catch(() => undefined);
    await mapLimited(this.users.splice(0), LIGHT_AT_ONCE, async (runTabs) => {
      const [first] = runTabs;
      const added = first?.launched ? runTabs.splice(1) : [];
      for (const { tab } of added) this.hub.tabs.remove(tab);
      if (first && added.length > 0) await this.arrange(first.tab, 1);
      for (const runTab of runTabs) runTab.leaveRun();
    });
  }

  private async openListeners(
    { origin, origins }: Opening,
    tabs: Tab[],
  ): Promise<RunTabOptions['listener']> {
    const { hub } = this;
    const jars = tabs.map(({ fields }) => fields.user.jar);
    hub.agents.sendTarget(jars, { origin, origins });
    const mirrored = tabs.some((tab) => hub.usesMirror(tab));
    const mirror = mirrored ? await hub.gate.mirror(origin) : undefined;
    return { target: origin, origins: new TargetOrigins(origin, origins), mirror };
  }

  private async widen(tabs: Tab[], width: number): Promise<Tab[]> {
    const [first] = tabs;
    if (!first || first.fields.kind === 'joined') return tabs.slice(0, width);
    const ids = await this.arrange(first, width);
    const all = await this.hub.tabs.joined(ids);
    return all[0] && all[0].id === ids[0] ? all : [first];
  }

  private async arrange(tab: Tab, tabs: number): Promise<string[]> {
    const proxied = isGuest(tab) ? this.gated : this.proxied;
    try {
      const ids = (await this.hub.launchedUser(tab)?.arrange({ tabs, proxied })) ?? [];
      return ids.filter(
        (id) => (this.hub.tabs.get(id)?.fields.user ?? tab.fields.user) === tab.fields.user,
      );
    } catch (error) {
      this.warn(
        `${tab.fields.name} could not be made ready: ${getErrorMessage(error).split('\n')[0]}`,
      );
      return [];
    }
  }
}

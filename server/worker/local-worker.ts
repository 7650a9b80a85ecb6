import { InconclusiveError } from '../../protocol/errors.ts';
import type { StorageItem, StorageState } from '../../protocol/launched-user.ts';
import { needsGate } from '../../protocol/network.ts';
import type { TabStatus } from '../../protocol/tab.ts';
import { getExchanges } from '../gate/holding/visit-record.ts';
import { WAITS } from '../gate/holding/waits.ts';
import type { Gathered } from '../gate/waves/next-wave.ts';
import { Waves } from '../gate/waves/waves.ts';
import type { Traffic } from '../gate/forwarding/traffic.ts';
import { createWarmUpHold } from '../gate/release/warm-up.ts';
import type { Hub } from '../hub/hub.ts';
import { mapLimited, waitWhileProgressing } from '../support/waiting.ts';
import { prepareRequests, type Aimed, fireRequests, computeLeadTime } from './direct-fire.ts';
import { HurriedTab } from './hurry/hurried-tab.ts';
import { isGuest, type RunTab } from './tabs/run-tab.ts';
import { RunTabs } from './tabs/run-tabs.ts';
import type { Hurried, Hurry, Recorded, Opening, Order, Worker } from './worker.ts';
import { TabAction } from './tab-action.ts';

const AT_ONCE = 64;
const OWN_NETWORK =
  "In a direct fire, joined tabs and agents' tabs use their own network, without the run's proxy, addresses or certificates.";

/** This hub's part in one run. */
export class LocalWorker implements Worker {
  private readonly hub: Hub;
  private readonly warnings = new Set<string>();
  private readonly runTabs: RunTabs;
  private opened: { opening: Opening; traffic?: Traffic } | undefined;
  private epoch = 0;
  private actions: TabAction[] = [];
  private waves: Waves | undefined;
  private aimed: Aimed[] = [];

  constructor(hub: Hub) {
    this.hub = hub;
    this.runTabs = new RunTabs(hub, this.warn);
  }

  private warn = (message: string): void => void this.warnings.add(message);

  private get opening(): Opening {
    if (!this.opened) throw new InconclusiveError('The run has ended.');
    return this.opened.opening;
  }

  private get traffic(): Traffic {
    if (!this.opened?.traffic) throw new InconclusiveError('The run has ended.');
    return this.opened.traffic;
  }

  async open(opening: Opening): Promise<{ id: string; name: string }[][]> {
    const { tabs, gate, name } = this.hub;
    if (tabs.status) throw new InconclusiveError(`The hub ${name} is busy with another run.`);
    tabs.status = { stage: 'preparing', round: 0, rounds: 0, fire: opening.fire };
    this.opened = { opening };
    // Wait for tabs that are returning through the last run's mirror, which a new target closes.
    for (const { returning } of tabs.list()) await returning;
    const { users, ...options } = this.opening;
    if (opening.fire === 'gate' || needsGate(opening)) {
      this.opened.traffic = gate.begin({ ...options, warn: this.warn });
    }
    const runTabs = await this.runTabs.fill(opening);
    return runTabs.map((ownTabs) =>
      ownTabs.map(({ tab }) => ({ id: tab.id, name: tab.fields.name })),
    );
  }

  announce(status: TabStatus): Promise<void> {
    if (!this.opened) return Promise.resolve();
    this.hub.tabs.status = status;
    for (const { tab, kind } of this.runTabs.all) {
      if (kind === 'joined') tab.socket?.emit('status', status);
    }
    return Promise.resolve();
  }

  reconnectTabs({ waitMs }: { waitMs: number }): Promise<string[]> {
    // An earlier round may still be holding tabs, if its run lost contact with this hub.
    this.opened?.traffic?.endVisits();
    this.actions = [];
    return this.runTabs.reconnectTabs(waitMs);
  }

  async begin({ epoch, forget }: { epoch: number; forget: boolean }): Promise<void> {
    this.epoch = epoch;
    this.opened?.traffic?.beginRound();
    if (forget) await this.runTabs.forget();
    if (this.opened?.opening.watched) for (const runTab of this.runTabs.all) await runTab.watch?.();
  }

  async adopt({ tab, state }: { tab: string; state: StorageState }): Promise<void> {
    await this.runTabs.get(tab).adopt(state);
  }

  async readStorage({ tab, keys }: { tab: string; keys: string[] }): Promise<StorageItem[] | null> {
    const runTab = this.runTabs.get(tab);
    await this.recallEarlier(runTab);
    return runTab.readStorage(keys);
  }

  async sendAlone(order: Order): Promise<Recorded> {
    const runTab = this.runTabs.get(order.tab);
    await this.recallEarlier(runTab);
    const action = new TabAction(this.traffic, runTab, [order], { held: false, dwellMs: 0 });
    const waves = this.getWaves([action], 0);
    await waves.ended();
    waves.finish();
    // Keep sockets open, as they all are at once in a race, since the app may count connections.
    const stays = order.phase === 'race' && action.keepIfListening();
    const recorded = await this.recorded([action]);
    if (stays) this.actions.push(action);
    else await action.recall();
    return recorded;
  }

  async hurry(hurry: Hurry): Promise<Hurried> {
    const runTab = this.runTabs.get(hurry.orders[0]?.tab ?? '');
    const hurried = await new HurriedTab(this.traffic, runTab, hurry).run(this.epoch);
    const warnings = [...this.warnings];
    this.warnings.clear();
    return { ...hurried, warnings, typedTexts: runTab.typedTexts.splice(0) };
  }

  /** Records what a login script does as the user of a tab. `work` is given that user's jar. */
  async admitScript(
    { visit: id, tab: tabId, defaultHeaders }: Pick<Order, 'visit' | 'tab' | 'defaultHeaders'>,
    work: (jar: string) => Promise<unknown>,
  ): Promise<Recorded> {
    const { jar, identity } = this.runTabs.get(tabId);
    const alone = { phase: 'login' as const, step: 0, headers: [], held: false, delayMs: 0 };
    const visit = this.traffic.expect({
      ...alone,
      defaultHeaders,
      id,
      jar,
      user: identity.user,
      tab: identity.tab,
    });
    await work(jar).finally(() => this.traffic.endVisits());
    return { lanes: [], exchanges: await getExchanges(visit, this.epoch), warnings: [] };
  }

  async start({ orders, dwellMs, rotation }: Parameters<Worker['start']>[0]): Promise<void> {
    await this.runTabs.share();
    this.actions = [...Map.groupBy(orders, ({ tab }) => tab)].map(([tab, ownOrders]) => {
      const runTab = this.runTabs.get(tab);
      return new TabAction(this.traffic, runTab, ownOrders, {
        held: true,
        dwellMs: runTab.dwell(dwellMs),
      });
    });
    this.waves = this.getWaves(this.actions, rotation);
  }

  async gather(): Promise<Gathered> {
    return (await this.waves?.gather()) ?? { tabs: [], done: true };
  }

  async prime(wave: Parameters<Worker['prime']>[0]): Promise<void> {
    await this.waves?.prime(wave);
  }

  async release({ atMs }: { atMs?: number }): Promise<void> {
    await this.waves?.release(atMs === undefined ? undefined : this.epoch + atMs);
  }

  areAnswered({ ids }: { ids: string[] }): Promise<boolean> {
    return Promise.resolve(this.waves?.areAnswered(ids) ?? true);
  }

  collect(): Promise<Recorded> {
    this.waves?.finish();
    this.waves = undefined;
    return this.recorded(this.actions);
  }

  async recall({ photograph }: { photograph: string[] }): Promise<Record<string, string>> {
    const images: Record<string, string> = {};
    await mapLimited(this.actions.splice(0), AT_ONCE, async (action) => {
      const visit = action.visits.find(
        ({ options, shown, isAction }) => (shown || isAction) && photograph.includes(options.id),
      );
      const image = visit && action.showsPage ? await action.runTab.photograph?.() : undefined;
      if (visit && image) images[visit.options.id] = image;
      await action.recall();
    });
    await this.runTabs.share();
    return images;
  }

  async aim({ tabs }: { tabs: string[] }): Promise<number> {
    this.aimed = await prepareRequests(tabs.map((tab) => this.runTabs.get(tab)));
    return computeLeadTime(this.aimed);
  }

  async fire(shot: Parameters<Worker['fire']>[0]): Promise<Recorded> {
    const { epoch, opening } = this;
    const aimed = this.aimed.splice(0);
    for (const { runTab } of aimed) this.opened?.traffic?.letBrowse(runTab.jar);
    const recorded = await fireRequests(aimed, { ...shot, epoch, timeoutMs: opening.timeoutMs });
    if (needsGate(opening) && aimed.some(({ runTab }) => isGuest(runTab.tab))) {
      recorded.warnings.push(OWN_NETWORK);
    }
    return recorded;
  }

  clock(): Promise<number> {
    return Promise.resolve(performance.now());
  }

  async close(): Promise<void> {
    if (!this.opened) return;
    this.opened = undefined;
    this.hub.resumeBrowsing();
    await this.runTabs.clear();
    this.hub.tabs.status = null;
  }

  /** A tab whose page was kept open must come back before it can be sent anywhere else. */
  private async recallEarlier(runTab: RunTab): Promise<void> {
    const index = this.actions.findIndex((action) => action.runTab === runTab);
    if (index >= 0) await this.actions.splice(index, 1)[0]?.recall();
  }

  private getWaves(actions: TabAction[], rotation: number): Waves {
    const { connections, warm, authorization, timeoutMs } = this.opening;
    const visits = actions.flatMap((action) => action.visits);
    const holds = visits.flatMap(({ isAction, hold }) => (isAction ? [] : hold));
    const timeout = Math.min(WAITS.gather, Math.max(timeoutMs, 3000));
    const arrivals = holds.map(({ decided }) => decided);
    void waitWhileProgressing(timeout, arrivals).then(() => holds.forEach((hold) => hold.miss()));
    const { dialler } = this.traffic;
    const ahead = warm === undefined ? undefined : () => createWarmUpHold(warm, authorization);
    return new Waves(visits, { dialler, connections, warmUp: ahead, rotation });
  }

  private async recorded(actions: TabAction[]): Promise<Recorded> {
    const { epoch, traffic } = this;
    const pages = await Promise.all(actions.map((action) => action.end()));
    // An action that its run has given up on must not end the visits of a later round.
    if (epoch === this.epoch) traffic.endVisits();
    const visits = actions.flatMap((action) => action.visits);
    const exchanges = await mapLimited(visits, 4, (visit) => getExchanges(visit, epoch));
    const warnings = [...this.warnings];
    this.warnings.clear();
    return {
      lanes: actions.flatMap((action) => action.lanes(epoch)),
      exchanges: exchanges.flat(),
      warnings,
      pages: pages.flat(),
      typedTexts: actions.flatMap(({ runTab }) => runTab.typedTexts.splice(0)),
    };
  }
}

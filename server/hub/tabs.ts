import { EventEmitter } from 'node:events';
import type { TabStatus } from '../../protocol/tab.ts';
import { mapLimited, waitWhileProgressing } from '../support/waiting.ts';
import type { HubMemory } from './hub-memory.ts';
import type { Tab, User } from './tab.ts';

/** How long an offline tab is kept: long enough for a tester to look at a page and press Back. */
const FORGET_MS = 120_000;
/** The same for a tester at the target. A phone suspends the tab page for that whole visit. */
const AT_TARGET_MS = 900_000;
const JOIN_MS = 20_000;

/** The tabs of this hub. */
export class Tabs extends EventEmitter<{
  change: [];
  status: [status: TabStatus | null];
  'user gone': [jar: string];
}> {
  /** Whether a tab's tester is known to be at the target, even if the tab page is silent. */
  isAtTarget: (tab: Tab) => boolean = () => false;
  private readonly memory: HubMemory;
  private readonly byId = new Map<string, Tab>();
  private readonly users = new Map<string, { user: User; tabs: number }>();
  private readonly timers = new Map<Tab, NodeJS.Timeout>();
  private readonly awaited = new Map<string, () => void>();
  private numbered: number;
  private named = 0;
  private runStatus: TabStatus | null = null;

  /** Users are numbered from `base`. Hubs that the same browser may join need different bases. */
  constructor(memory: HubMemory, base = 0) {
    super();
    this.memory = memory;
    this.numbered = base;
  }

  /** What the run in progress is doing, for the tabs that are in it. */
  get status(): TabStatus | null {
    return this.runStatus;
  }

  set status(status: TabStatus | null) {
    this.runStatus = status;
    this.emit('status', status);
  }

  get size(): number {
    return this.byId.size;
  }

  get(id: string): Tab | undefined {
    return this.byId.get(id);
  }

  /** Those of `ids` that are here, or all. */
  list(ids?: readonly string[]): Tab[] {
    return ids ? ids.flatMap((id) => this.byId.get(id) ?? []) : [...this.byId.values()];
  }

  /** Waits for tabs to join, which is a moment after their page loads. Returns those that did. */
  async joined(ids: readonly string[]): Promise<Tab[]> {
    const absent = ids.filter((id) => !this.byId.has(id));
    const joins = absent.map((id) => new Promise<void>((join) => this.awaited.set(id, join)));
    await waitWhileProgressing(JOIN_MS, joins);
    for (const id of absent) this.awaited.delete(id);
    return this.list(ids);
  }

  /** The user for a jar. A tester keeps the same number, and so the same cookies, on rejoining. */
  getUser(jar: string, isTester: boolean): User {
    const known = this.users.get(jar);
    if (known) return known.user;
    const { users: testers } = this.memory.values;
    let number = testers.find(([ownValue]) => ownValue === jar)?.[1];
    if (number === undefined) {
      do number = ++this.numbered;
      while (testers.some(([, taken]) => taken === number));
      if (isTester) this.memory.append('users', [[jar, number]]);
    }
    const user = { jar, label: `u${number}` };
    this.users.set(jar, { user, tabs: 0 });
    return user;
  }

  /** An unused tab name. Tabs that rejoin after a restart keep their old names. */
  nextName(): string {
    const taken = new Set(this.list().map(({ fields }) => fields.name));
    while (taken.has(`Tab ${++this.named}`));
    return `Tab ${this.named}`;
  }

  add(tab: Tab): void {
    this.byId.set(tab.id, tab);
    tab.signedInTo = this.findRememberedVisit(tab);
    const entry = this.users.get(tab.fields.user.jar);
    if (entry) entry.tabs++;
    this.awaited.get(tab.id)?.();
  }

  remove(tab: Tab): void {
    if (this.byId.get(tab.id) !== tab) return;
    this.byId.delete(tab.id);
    const { jar } = tab.fields.user;
    const entry = this.users.get(jar);
    if (entry && --entry.tabs === 0) {
      this.users.delete(jar);
      this.emit('user gone', jar);
    }
    this.changed(tab);
  }

  /** Call after any change to a tab. A tab that stays offline is removed after a timeout. */
  changed(tab: Tab): void {
    this.rememberVisit(tab);
    clearTimeout(this.timers.get(tab));
    this.timers.delete(tab);
    if (!tab.socket && !tab.busy && this.byId.get(tab.id) === tab) {
      const ms = tab.signedInTo ? AT_TARGET_MS : FORGET_MS;
      const forget = (): void => (this.isAtTarget(tab) ? this.changed(tab) : this.remove(tab));
      this.timers.set(tab, setTimeout(forget, ms).unref());
    }
    this.emit('change');
  }

  /** Treats a tab as present until `journey` settles, so that a new run waits for it. */
  expectBack(tab: Tab, journey: Promise<unknown>): void {
    const arrive = (): void => {
      tab.returning = undefined;
      this.changed(tab);
    };
    tab.returning = journey.then(arrive, arrive);
  }

  /** Measures each tab's latency. Tabs in a run are skipped, since the pings would disturb it. */
  async measure(tabs = this.list()): Promise<void> {
    await mapLimited(tabs, 16, async (tab) => {
      if (tab.busy || (!tab.page && tab.fields.kind !== 'light')) return;
      const start = performance.now();
      if (await tab.answers(2000))
        tab.latencyMs = Math.round((performance.now() - start) * 10) / 10;
    });
    this.emit('change');
  }

  private findRememberedVisit({ id, fields }: Tab): string | undefined {
    if (fields.kind !== 'joined') return undefined;
    return this.memory.values.visits.find(([tabId]) => tabId === id)?.[1];
  }

  /** Saves `tab.signedInTo`, since a tester's cookies outlast a restart of the hub. */
  private rememberVisit(tab: Tab): void {
    const origin = this.byId.has(tab.id) ? tab.signedInTo : undefined;
    if (origin === this.findRememberedVisit(tab) || tab.fields.kind !== 'joined') return;
    this.memory.set({ visits: this.memory.values.visits.filter(([id]) => id !== tab.id) });
    if (origin) this.memory.append('visits', [[tab.id, origin]]);
  }
}

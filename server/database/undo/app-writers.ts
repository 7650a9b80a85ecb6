// Decides which log entries are the app's. All times are on the server's clock.
import type { LogEntry } from './driver.ts';

/** Covers the error of the clock offset, and statements in transit when a connection closes. */
export const CLOCK_MARGIN_MS = 2000;

/** A write that starts this soon after the last response still belongs to a request. */
const IDLE_DELAY_MS = 100;

interface Interval {
  from: number;
  to: number;
}

export interface AppClient {
  name: string;
  /** Whether it was the only writer up to a rollback, and so through a whole trial. */
  isConfirmed: boolean;
}

/** What the repair after a kill needs to know of an idle period that had not ended. */
export interface IdleRecord {
  from: number;
  activeConnectionIds: number[];
}

export interface Attribution {
  appEntries: LogEntry[];
  otherEntries: LogEntry[];
  /** Without a proxy, every client that has written. The first is taken for the app. */
  clientNames: string[];
  /** Those of `otherEntries` that were written while idle, by a connection not known as the app's. */
  idleEntries: LogEntry[];
}

export class AppWriters {
  readonly hasProxy: boolean;
  /** Without a proxy, the first client that wrote. */
  client?: AppClient;
  /** Later entries are never the app's, since Startgate had stopped. */
  endTime = Infinity;
  /** A server reuses ids, so each counts only while its connection was open. */
  readonly #connections = new Map<number, Interval[]>();
  /** Without a proxy, the latest period in which no request was open. */
  #idlePeriod?: Interval;
  /** Without a proxy, the connections that have written while a request was open. */
  #activeConnectionIds = new Set<number>();

  constructor(hasProxy: boolean) {
    this.hasProxy = hasProxy;
  }

  addConnection(id: number, time: number): void {
    this.#connections.getOrInsert(id, []).push({ from: time, to: Infinity });
  }

  removeConnection(id: number, time: number): void {
    const interval = this.#connections.get(id)?.at(-1);
    if (interval) interval.to = time;
  }

  listOpenConnections(): number[] {
    return [...this.#connections]
      .filter(([, intervals]) => intervals.at(-1)?.to === Infinity)
      .map(([id]) => id);
  }

  /** `time` is undefined if no request has been sent yet. */
  startIdlePeriod(time: number | undefined): void {
    this.#idlePeriod = { from: time === undefined ? 0 : time + IDLE_DELAY_MS, to: Infinity };
  }

  endIdlePeriod(time: number): void {
    if (this.#idlePeriod) this.#idlePeriod.to = time;
  }

  getIdleRecord(): IdleRecord | undefined {
    if (this.#idlePeriod?.to !== Infinity) return undefined;
    return { from: this.#idlePeriod.from, activeConnectionIds: [...this.#activeConnectionIds] };
  }

  loadIdleRecord({ from, activeConnectionIds }: IdleRecord): void {
    this.#idlePeriod = { from, to: Infinity };
    this.#activeConnectionIds = new Set(activeConnectionIds);
  }

  attribute(allEntries: LogEntry[]): Attribution {
    const idleEntries = this.hasProxy ? [] : this.#findIdleEntries(allEntries);
    const entries = [...new Set(allEntries).difference(new Set(idleEntries))];
    const clientNames = new Set(this.client && [this.client.name]);
    for (const entry of entries)
      if (!this.hasProxy && entry.time < this.endTime) clientNames.add(getClientName(entry));
    const [firstName] = clientNames;
    const appName = clientNames.size === 1 || this.client?.isConfirmed ? firstName : undefined;
    const { app = [], other = [] } = Object.groupBy(entries, (entry) => {
      const isApp = this.hasProxy ? this.#wasProxied(entry) : getClientName(entry) === appName;
      return isApp && entry.time < this.endTime ? 'app' : 'other';
    });
    const otherEntries = [...other, ...idleEntries];
    return { appEntries: app, otherEntries, clientNames: [...clientNames], idleEntries };
  }

  #findIdleEntries(entries: LogEntry[]): LogEntry[] {
    const { from = Infinity, to = Infinity } = this.#idlePeriod ?? {};
    for (const { connectionId, time } of entries)
      if (time < from || time > to) this.#activeConnectionIds.add(connectionId);
    return entries.filter(
      ({ connectionId, time }) =>
        time < this.endTime && !this.#activeConnectionIds.has(connectionId),
    );
  }

  #wasProxied({ connectionId, time }: LogEntry): boolean {
    return (this.#connections.get(connectionId) ?? []).some(
      ({ from, to }) => time >= from - CLOCK_MARGIN_MS && time <= to + CLOCK_MARGIN_MS,
    );
  }
}

/** Worker processes put their index or process id in the application name. */
function getClientName({ client }: LogEntry): string {
  return client.replace(/ \(.*\)$/s, (applicationName) => applicationName.replaceAll(/\d+/g, 'N'));
}

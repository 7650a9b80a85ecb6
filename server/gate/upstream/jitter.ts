// Requests on separate connections reach the target as far apart as the network's delay varies,
// however closely they leave. The time that connecting takes shows by how much.

/** Enough to leave out the quickest and the slowest, one of which may have waited for a look-up. */
const MIN = 6;
/** The later connections of a large wave also wait for this process. */
const MAX = 16;
/** A smaller variation may come from this process, and not from the network. */
const LEAST_JITTER_MS = 0.5;
/**
 * On loopback, a slower connection means a slow link in between. Variation below this comes from a
 * busy processor.
 */
const LEAST_LOCAL_MS = 10;
/** One stall of this process delays every connection of a release, so loopback needs several. */
const LOCAL_RELEASES = 3;

export interface ConnectTime {
  ms: number;
  onThisMachine: boolean;
}

/** A warning, if the first connections to a target show a delay that varies. */
export function formatJitterWarning(times: readonly ConnectTime[]): string | undefined {
  const sorted = times
    .slice(0, MAX)
    .map(({ ms }) => ms)
    .sort((a, b) => a - b);
  const from = sorted[1] ?? 0;
  const to = sorted.at(-2) ?? 0;
  if (sorted.length < MIN || to - from < LEAST_JITTER_MS) return undefined;
  const ms = (value: number): string => value.toFixed(1);
  return (
    `The network's delay varies: connecting to the target took ${ms(from)} to ${ms(to)} ms. ` +
    `Requests on separate connections may reach it about ${ms(to - from)} ms apart, whatever the ` +
    'release spread, so a narrower race may be missed. Use HTTP/2 on one connection, or run ' +
    'Startgate near the target.'
  );
}

/** The times that connecting took, by origin. */
export class ConnectTimes {
  private readonly times = new Map<string, ConnectTime[]>();
  /** The origins on this machine that have been quick to connect to. */
  private readonly near = new Set<string>();
  private releases = 0;
  private warned = false;

  add(origin: string, time: ConnectTime): void {
    const times = this.times.get(origin) ?? [];
    if (times.length < MAX) this.times.set(origin, [...times, time]);
    if (time.onThisMachine && time.ms < LEAST_LOCAL_MS) this.near.add(origin);
  }

  /** To be called at each release. It is given once, since its statistics change as more are added. */
  takeWarning(): string | undefined {
    if (this.warned) return undefined;
    const isEarly = ++this.releases < LOCAL_RELEASES;
    const warning = [...this.times]
      .filter(([origin, times]) => !this.near.has(origin) && !(isEarly && times[0]?.onThisMachine))
      .map(([, times]) => formatJitterWarning(times))
      .find(Boolean);
    this.warned = warning !== undefined;
    return warning;
  }
}

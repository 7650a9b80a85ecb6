import {
  type Exchange,
  isAppRequest,
  type Lane,
  type RoundRecord,
} from '../../../protocol/records.ts';

/**
 * A round's three stages differ in length a thousandfold, so each has a scale of its own.
 * All are in milliseconds.
 */
export interface TimeScales {
  /** The instant of the release. */
  origin: number;
  /** The time from the first arrival at the gate to the last. */
  arrivals: number;
  /** The length of time that each panel covers. Undefined if the round has no such stage. */
  wait?: number;
  release?: number;
  response?: number;
}

/** When a lane would have left with no `delay`. */
export function getStartTime({ releasedMs, delayMs }: Lane): number | null {
  return releasedMs === null ? null : releasedMs - delayMs;
}

/** Rounds a duration up to a number whose half is also a round figure. */
function tidy(ms: number): number {
  const least = Math.max(ms, 0.001);
  const unit = 10 ** Math.floor(Math.log10(least));
  return unit * ([1, 1.2, 1.6, 2, 3, 4, 5, 6, 8].find((step) => step * unit >= least) ?? 10);
}

function extent(lanes: Lane[], timeOf: (lane: Lane) => number | null): [number, number] | null {
  const times = lanes.map(timeOf).filter((each) => each !== null);
  if (times.length === 0) return null;
  return [times.reduce((a, b) => Math.min(a, b)), times.reduce((a, b) => Math.max(a, b))];
}

/** By visit: the app requests and socket messages that followed each tab's first wave. */
export function findLaterRequests({ exchanges }: RoundRecord): Map<string, Exchange[]> {
  const later = new Map<string, Exchange[]>();
  for (const exchange of exchanges) {
    const { phase, role, wave = 0, visit } = exchange;
    if (phase !== 'race' || !isAppRequest(exchange) || wave === 1 || (role === 'step' && !wave))
      continue;
    later.set(visit, [...(later.get(visit) ?? []), exchange]);
  }
  return later;
}

export function computeTimeScales(round: RoundRecord, later: Map<string, Exchange[]>): TimeScales {
  const { lanes, uncertaintyUs = 0 } = round;
  const race = isRaced(round);
  const lastSent = ({ visit }: Lane): number =>
    Math.max(
      0,
      ...(later.get(visit) ?? []).map(({ sentMs, firstByteMs }) => firstByteMs ?? sentMs ?? 0),
    );
  const arrived = extent(lanes, (lane) => lane.arrivedMs);
  const started = extent(lanes, race ? getStartTime : (lane) => lane.releasedMs);
  const ended = extent(
    lanes,
    (lane) => Math.max(lane.loadedMs ?? lane.firstByteMs ?? 0, lastSent(lane)) || null,
  );
  const origin = started?.[0] ?? arrived?.[1] ?? 0;
  return {
    origin,
    arrivals: arrived ? arrived[1] - arrived[0] : 0,
    wait: race && arrived ? tidy(origin - arrived[0]) : undefined,
    // The scale is at least the clock uncertainty, so that it does not overstate the precision.
    release:
      race && started ? tidy(Math.max(started[1] - origin, uncertaintyUs / 1000)) : undefined,
    response: ended ? tidy(ended[1] - origin) : undefined,
  };
}

/** Whether the requests of `round` were released together, as a race's or a check's. */
export function isRaced({ kind, check }: RoundRecord): boolean {
  return (check?.kind ?? kind) === 'race';
}

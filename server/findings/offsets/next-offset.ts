// Where to send one step against another. An offset is how long after the first the second leaves,
// and is negative where the second leaves first.

export interface Tried {
  offsetMs: number;
  /** `early`: the outcome was that of the second going first. `hit`: it was neither order's. */
  result: 'early' | 'late' | 'hit' | 'unknown';
}

const GOLDEN = (Math.sqrt(5) - 1) / 2;
const POINTS = 1000;
/** How far the target's timing may vary from round to round, as shares of the range. */
const JITTERS = [0.001, 0.003, 0.008, 0.02];
/** The probability that a round tells the wrong side, as when the machine stalls. */
const MISLEADS = 0.02;

/**
 * The median of where the tipping point may be, given what the rounds showed. That halves the range
 * while the rounds agree, and steps across the point once jitter makes them disagree.
 */
function findTippingPoint([from, to]: [number, number], tried: Tried[]): number {
  const points = Array.from(
    { length: POINTS },
    (_, index) => from + ((index + 0.5) * (to - from)) / POINTS,
  );
  const computeLikelihood = (point: number, jitterMs: number): number =>
    tried.reduce((product, { offsetMs, result }) => {
      const late = 1 / (1 + Math.exp((point - offsetMs) / jitterMs));
      const probability = { late, early: 1 - late, hit: 4 * late * (1 - late), unknown: 1 }[result];
      return product * (MISLEADS + probability);
    }, 1);
  const weights = points.map((point) =>
    JITTERS.reduce((sum, share) => sum + computeLikelihood(point, share * (to - from)), 0),
  );
  let left = weights.reduce((a, b) => a + b) / 2;
  return points[weights.findIndex((weight) => (left -= weight) <= 0)] ?? 0;
}

/** `tips` says whether to look for the offset at which one order's outcome turns into the other's. */
export function chooseNextOffset(rangeMs: [number, number], tried: Tried[], tips: boolean): number {
  const [from, to] = rangeMs;
  const hits = tried.filter(({ result }) => result === 'hit');
  // Golden-ratio steps cover the range evenly, however few of them there are.
  if (!tips && hits.length === 0) return from + (to - from) * ((0.5 + tried.length * GOLDEN) % 1);
  const centre = findTippingPoint(rangeMs, tips ? tried : hits);
  // While it keeps showing, go further to either side, to learn how wide the window is.
  const streak = tried.length - 1 - tried.findLastIndex(({ result }) => result !== 'hit');
  const reach = hits.length > 0 ? ((to - from) / 800) * 2 ** Math.min(streak, 6) : 0;
  return centre + (tried.length % 2 ? reach : -reach);
}

// The limits of the test that confirms a difference, and the bug rates that it can detect.

/** A candidate is confirmed when its e-value reaches this. Chance does that once in as many candidates, at most. */
export const THRESHOLD = 200;
/** A candidate is cleared only after at least this many races in a row without it. */
const MIN_RACES_TO_CLEAR = 30;
/** Or as many as would show a bug of the detectable rate this often, which misses it about 2% of the time. */
const EXPECTED_HITS_TO_CLEAR = 4;

/** Each race that shows a rare bug nearly doubles the e-value. */
const HITS_TO_CONFIRM = Math.ceil(Math.log2(THRESHOLD)) + 1;
/** Of the 5% that may be missed, the rest is for a bug that is cleared before it shows again. */
const MAX_MISS_PROBABILITY = 0.025;

export const getMaxChecks = (rounds: number): number => Math.max(400, 5 * rounds);

/** The binomial probability of fewer than `hits` hits in `trials` trials. */
function computeLowerTailProbability(hits: number, trials: number, rate: number): number {
  let [term, sum] = [(1 - rate) ** trials, 0];
  for (let count = 0; count < hits; count++) {
    sum += term;
    term *= ((trials - count) * rate) / ((count + 1) * (1 - rate));
  }
  return sum;
}

/**
 * The lowest per-round rate at which a bug fails a run of `rounds` rounds with 95% probability. The
 * bug must show in those rounds, and then often enough in the checks, of which half are races.
 */
export function computeDetectableRate(rounds: number): number {
  const raceCount = Math.floor(getMaxChecks(rounds) / 2);
  let [low, high] = [0, 1];
  while (high - low > high / 1e4) {
    const rate = (low + high) / 2;
    const missProbability =
      (1 - rate) ** rounds + computeLowerTailProbability(HITS_TO_CONFIRM, raceCount, rate);
    if (missProbability > MAX_MISS_PROBABILITY) low = rate;
    else high = rate;
  }
  return high;
}

/** How many races in a row without a candidate clear it, in a run of `rounds` rounds. */
export const computeRacesToClear = (rounds: number): number =>
  Math.max(MIN_RACES_TO_CLEAR, Math.ceil(EXPECTED_HITS_TO_CLEAR / computeDetectableRate(rounds)));

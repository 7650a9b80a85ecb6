// The one statistical test. A coin chooses race or control for each trial, and the test bets on
// guessing the coin from whether the candidate showed. If racing has no effect, no bet can gain on
// average, so the e-value reaches `THRESHOLD` with probability 1 / `THRESHOLD` at most.
import { hash } from 'node:crypto';
import { THRESHOLD } from '../../../protocol/detection.ts';

/** How many trials could have shown a difference, and how many did. */
export interface Tally {
  count: number;
  hits: number;
}

const SEED = 'trial 13';
/** A run of controls alone could reach the threshold, and says nothing of races. */
const MIN_RACE_HITS = 3;
/** People who click each trial choose its kind themselves, and will not click through many. */
const THRESHOLD_BY_HAND = 20;
/** The rate in controls that the bet assumes before any has been sent, as a share of the rate in races. */
const PRIOR_CONTROL_SHARE = 0.02;
/** The product of controls and their hits that shows their rate to be like that of races, or half of it. */
const COMMON_EVIDENCE = { alike: 9, half: 60 };

/** The coin for the trial at `index`. The seed is fixed, so that a run can be repeated check for check. */
export const isRaceTrial = (index: number): boolean =>
  hash('sha256', `${SEED} ${index}`, 'buffer').readUInt8() % 2 === 1;

const estimateRate = ({ count, hits }: Tally): number => (hits + 0.3) / (count + 0.6);

/** Whether controls show a difference about as often as races. The more hits they have, the less it takes. */
export function isCommon({ count, hits }: Tally, races: Tally, isFinal: boolean): boolean {
  const evidence = hits * count;
  const minRatio =
    evidence >= COMMON_EVIDENCE.half && hits >= 5
      ? 0.5
      : evidence >= COMMON_EVIDENCE.alike
        ? 0.8
        : Infinity;
  return hits > 0 && hits / count >= (isFinal ? 1 / 3 : minRatio) * estimateRate(races);
}

export class SequentialTest {
  readonly races: Tally = { count: 0, hits: 0 };
  readonly controls: Tally = { count: 0, hits: 0 };
  private eValue = 1;
  private maxEValue = 1;

  get isSignificant(): boolean {
    return this.maxEValue >= THRESHOLD && this.races.hits >= MIN_RACE_HITS;
  }

  get isSignificantByHand(): boolean {
    return (
      this.eValue >= THRESHOLD_BY_HAND &&
      Math.min(this.races.hits, this.controls.count) >= MIN_RACE_HITS
    );
  }

  /** `allRaces` are the races before this trial, those that raised the candidate included. They only shape the bet. */
  score(isRace: boolean, isHit: boolean, allRaces: Tally): void {
    const raceRate = estimateRate(allRaces);
    const controlRate = Math.min(
      raceRate,
      (this.controls.hits + PRIOR_CONTROL_SHARE * raceRate) / (this.controls.count + 1),
    );
    const [ifRace, ifControl] = isHit ? [raceRate, controlRate] : [1 - raceRate, 1 - controlRate];
    this.eValue *= (2 * (isRace ? ifRace : ifControl)) / (ifRace + ifControl);
    this.maxEValue = Math.max(this.maxEValue, this.eValue);
    this.count(isRace, isHit);
  }

  /** Tallies a trial without a bet, as it must if no coin chose it. */
  count(isRace: boolean, isHit: boolean): void {
    const arm = isRace ? this.races : this.controls;
    arm.count++;
    if (isHit) arm.hits++;
  }

  /** About how many more trials would confirm it, at the rate at which races have shown it. */
  estimateRemainingTrials(allRaces: Tally): number {
    return Math.ceil(Math.max(1, Math.log2(THRESHOLD / this.eValue)) / estimateRate(allRaces));
  }
}

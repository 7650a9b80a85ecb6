// The one procedure that confirms or clears a candidate, for every schedule.
import type { Check, Experiment } from '../checks.ts';
import type { Candidate } from './candidate.ts';
import type { CheckSender } from './check-sender.ts';
import { isCommon, isRaceTrial } from './sequential-test.ts';
import type { TrialDesign } from './trial-design.ts';
import type { TrialLog } from './trial-log.ts';

/** `common`: controls show it too. `gone`: later races did not show it. */
export type Status = 'confirmed' | 'common' | 'gone' | 'open';

export interface ConfirmationOptions {
  byHand?: boolean;
  skipsNoteTrials?: boolean;
  /** Whether other rules' failures already account for a candidate. */
  isExplained?: (candidate: Candidate) => boolean;
  /** Whether a confirmed candidate would fail nothing, since the scenario accepts it. */
  isAccepted?: (candidate: Candidate) => boolean;
  /** A quicker way to confirm a candidate. */
  shortcut?: (candidate: Candidate) => Experiment<boolean>;
}

/** A candidate that fewer races than this showed again, in all the checks, has not kept showing. */
const MIN_RECURRENCES = 4;
/** From this many races among the checks, their rate replaces that of all races, which selection inflates. */
const MIN_FRESH_RACES = 10;
const MAX_HARMLESS_TRIALS = 40;
/** A candidate is given up if this many more of its trials could not be scored than could. */
const MAX_UNSCORED_TRIALS = 20;
/** Rarer candidates wait until those that show in this share of the races are settled. */
const FREQUENT_RATE = 0.25;

/** After a failure, another bug is still tested if it shows in this share of the races. */
const RECURRING_RATE = 0.125;

const isError = ({ hit }: Candidate): boolean => hit.difference.type === 'error';

const isNoteAtMost = ({ hit: { classification } }: Candidate): boolean =>
  !classification.isHarmful && !classification.inconclusiveReason;

function isStalled(candidate: Candidate): boolean {
  const { test, trialCount } = candidate;
  const unscoredExcess = trialCount - 2 * (test.races.count + test.controls.count);
  return (
    unscoredExcess > MAX_UNSCORED_TRIALS ||
    (isNoteAtMost(candidate) && trialCount >= MAX_HARMLESS_TRIALS)
  );
}

export const isFrequent = ({ races }: Candidate): boolean =>
  races.hits >= FREQUENT_RATE * races.count;

export class Confirmation {
  /** Those that the shortcut confirmed. */
  readonly shortcuts = new Set<Candidate>();
  private readonly log: TrialLog;
  private readonly sender: CheckSender;
  private readonly design: TrialDesign;
  private readonly options: ConfirmationOptions;
  private trialIndex = 0;

  constructor(
    log: TrialLog,
    sender: CheckSender,
    design: TrialDesign,
    options: ConfirmationOptions = {},
  ) {
    this.log = log;
    this.sender = sender;
    this.design = design;
    this.options = options;
  }

  /** Sends checks until no candidate that passes `filter` is open, or the run has sent `maxChecks`. */
  *run(maxChecks = Infinity, filter: (candidate: Candidate) => boolean = () => true): Experiment {
    const { sender, design } = this;
    while (sender.sentCount < maxChecks && !sender.isExhausted) {
      const baselineCheck = design.findBaselineCheck?.();
      if (baselineCheck) yield* sender.send(baselineCheck);
      else if (!(yield* this.advance(this.listUnresolved().filter(filter), maxChecks))) return;
    }
  }

  /** Lets the coin choose between two checks. Returns whether it chose the race, or undefined if none was sent. */
  *sendTrial(
    createRace: () => Check,
    createControl: () => Check,
    toFollow: number,
  ): Experiment<boolean | undefined> {
    const isRace = isRaceTrial(this.trialIndex++);
    const record = yield* this.sender.send({
      ...(isRace ? createRace() : createControl()),
      toFollow,
    });
    return record && isRace;
  }

  /** `isFinal` says that no more checks will be sent. */
  getStatus(candidate: Candidate, isFinal = true): Status {
    const { test, races } = candidate;
    const { design } = this;
    if (this.options.byHand) return test.isSignificantByHand ? 'confirmed' : 'open';
    if (this.shortcuts.has(candidate)) return 'confirmed';
    if (test.isSignificant)
      return design.isUntestable?.(candidate) || design.findRequirement(candidate)
        ? 'open'
        : 'confirmed';
    const comparableRaces =
      test.races.count >= MIN_FRESH_RACES && test.races.hits > 0 ? test.races : races;
    if (isCommon(candidate.controls, comparableRaces, isFinal)) return 'common';
    const racesToClear = design.getRacesToClear(candidate);
    const { count, hits } = test.races;
    const isRare = isFinal && count >= 2 * racesToClear && hits < MIN_RECURRENCES;
    return isRare || count - hits >= racesToClear * (1 + hits) ? 'gone' : 'open';
  }

  isFailure(candidate: Candidate): boolean {
    const { isHarmful, inconclusiveReason } = candidate.hit.classification;
    return isHarmful && !inconclusiveReason && this.getStatus(candidate) === 'confirmed';
  }

  /** Sends the next check for the first candidate that needs one. Returns false if none does. */
  private *advance(candidates: Candidate[], maxChecks: number): Experiment<boolean> {
    const { log, sender, design, options } = this;
    for (const candidate of candidates) {
      const { test, hit } = candidate;
      if (options.isExplained?.(candidate)) {
        // Another rule's finding will show this comparison, so one more control rules out noise.
        if (
          log.baseline.hasRepeatedOrder ||
          !hit.classification.isHarmful ||
          !sender.lacks({ count: 2 })
        )
          continue;
        yield* sender.send(
          sender.createControl({}, `${hit.difference.responses[0].name}, one at a time`),
        );
        return true;
      }
      const isTestable =
        !hit.classification.isUntestable &&
        !design.isUntestable?.(candidate) &&
        !(options.skipsNoteTrials && isNoteAtMost(candidate)) &&
        !isStalled(candidate);
      const check =
        design.findPreparation(candidate) ??
        (isTestable && test.isSignificant ? design.findRequirement(candidate) : undefined);
      if (check) yield* sender.send(check === 'race' ? design.createRace(candidate) : check);
      else if (!isTestable) continue;
      else if (options.shortcut && (yield* options.shortcut(candidate)))
        this.shortcuts.add(candidate);
      else yield* this.test(candidate, maxChecks);
      if (design.inspectLatest)
        yield* design.inspectLatest(
          this.listUnresolved().filter((each) => !options.isExplained?.(each)),
        );
      return true;
    }
    return false;
  }

  /** Sends one trial of a candidate's schedule, which counts for all of that schedule's candidates. */
  private *test(candidate: Candidate, maxChecks: number): Experiment {
    const { log, sender, design } = this;
    const { test, races, scheduleKey } = candidate;
    const isUnrandomized = design.needsOnlyRaces?.(candidate) === true;
    const trialCount = isUnrandomized
      ? design.getRacesToClear(candidate) - test.races.count
      : test.estimateRemainingTrials(races);
    const toFollow = Math.min(trialCount, maxChecks - sender.sentCount) - 1;
    const createRace = (): Check => design.createRace(candidate);
    const trial: Experiment<unknown> = isUnrandomized
      ? sender.send({ ...createRace(), toFollow })
      : this.sendTrial(createRace, () => design.createControl(candidate), toFollow);
    yield* log.scoreTrial(trial, { scheduleKey, isUnrandomized });
  }

  /** The open candidates that are worth checks. The first chooses the schedule of the next trial. */
  private listUnresolved(): Candidate[] {
    const { candidates } = this.log;
    const failures = candidates.filter((candidate) => this.isFailure(candidate));
    const isDecided = failures.some((failure) => !this.options.isAccepted?.(failure));
    const isWorthChecks = (candidate: Candidate): boolean => {
      const { difference, classification } = candidate.hit;
      if (!isDecided) {
        const isOneOff = candidate.rounds.length < 2 && candidate.races.count > 1;
        return (
          classification.isHarmful ||
          !isOneOff ||
          (difference.type === 'text' && difference.isReplaced)
        );
      }
      // After a failure, only a frequent candidate that describes it better, or is another bug, matters.
      const rivals = failures.filter((failure) => isError(failure) === isError(candidate));
      const { count, hits } = candidate.test.races;
      const { races, controls } = candidate;
      const keepsShowing =
        rivals.length === 0 &&
        controls.hits === 0 &&
        hits > 0 &&
        RECURRING_RATE * races.count < races.hits;
      return (
        classification.isHarmful &&
        (3 * hits > count || keepsShowing) &&
        rivals.every(({ hit }) => classification.rank < hit.classification.rank)
      );
    };
    const getPriority = (candidate: Candidate): number =>
      this.design.canWait?.(candidate)
        ? -1
        : 2 * Number(candidate.hit.classification.isHarmful) + Number(isFrequent(candidate));
    return candidates
      .filter(
        (candidate) => isWorthChecks(candidate) && this.getStatus(candidate, false) === 'open',
      )
      .sort(
        (a, b) =>
          getPriority(b) - getPriority(a) || a.hit.classification.rank - b.hit.classification.rank,
      );
  }
}

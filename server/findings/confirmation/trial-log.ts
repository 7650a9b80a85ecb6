// A run's trials, the baseline that its controls make, and the candidates in its races.
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import { getBodyText } from '../../support/exchange.ts';
import type { Experiment } from '../checks.ts';
import { Baseline } from '../comparison/baseline.ts';
import { type Comparison, createComparator } from '../comparison/comparison.ts';
import type { Context } from '../context.ts';
import { groupValues } from '../observation/collections.ts';
import { Measures } from '../observation/measures.ts';
import { countFailures, getScheduleKey, type Observation } from '../observation/observation.ts';
import { Observer } from '../observation/observer.ts';
import { Readings } from '../observation/reading.ts';
import { analyzeWatch, type TimedRead, type Watch } from '../observation/watch.ts';
import { Candidate, type Classify, type Hit } from './candidate.ts';
import { FailedControls } from './failed-controls.ts';
import { SequentialTest } from './sequential-test.ts';

/**
 * The limits of what is kept in memory, and compared again whenever the baseline grows. They keep
 * the cost of a run linear in its trials. Rounds beyond them are replayed from disk.
 */
const KEPT = {
  rounds: 100,
  chars: 24_000_000,
  checks: 60,
  hits: 3,
  extra: 20,
  controls: 60,
  controlsPerOrder: 8,
};
/** A response with no body still takes about as much memory as this many characters. */
const RESPONSE_CHARS = 4000;

interface Review {
  baseline: Baseline;
  compare: (trial: Observation) => Comparison;
  /** Of the races that are kept. */
  comparisons: Comparison[];
}

interface Scoring {
  /** The trial counts for the candidates of this schedule. */
  scheduleKey: string;
  /** Whether no coin chose the trial, so that it must change no e-value. */
  isUnrandomized: boolean;
}

const getCandidateId = ({ trial, difference, classification }: Hit): string =>
  `${getScheduleKey(trial.schedule)}\n${difference.id}\n${classification.isHarmful}`;

export class TrialLog {
  readonly readings: Readings;
  /** The latest trial, whether it is kept or not. */
  latest: Observation | undefined;
  /** The number of the latest round of any kind. */
  lastNumber = 0;
  private readonly context: Context;
  private readonly classify: Classify;
  private readonly observer: Observer;
  private readonly trials: Observation[] = [];
  /** The ids of the candidates in each race that is not kept. */
  private readonly unkept = new Map<number, string[]>();
  private readonly raceNumbers = new Map<string, number[]>();
  private readonly allCandidates = new Map<string, Candidate>();
  /** The requests that crashed in the set-up, where nothing raced. */
  private readonly brokenRequests = new Set<string>();
  private readonly failedControls = new FailedControls();
  private readonly kept = { rounds: 0, chars: 0, checks: 0, extra: 0 };
  private measures: Measures;
  private watch: Watch | undefined;
  private review: Review | undefined;
  /** Set for the duration of `scoreTrial`. */
  private scoring: Scoring | undefined;
  /** How many controls the baseline had at the last replay. */
  private replayedControls = 0;
  private hasUnkeptRounds = false;

  constructor(context: Context, classify: Classify) {
    this.context = context;
    this.classify = classify;
    this.observer = new Observer(context.resets === true);
    this.readings = new Readings(context.ignore);
    this.measures = new Measures(this.readings.read);
  }

  get baseline(): Baseline {
    return this.getReview().baseline;
  }

  get comparisons(): Comparison[] {
    return this.getReview().comparisons;
  }

  get candidates(): Candidate[] {
    this.getReview();
    return [...this.allCandidates.values()].filter(({ hits }) => hits.length > 0);
  }

  get plannedRaceCount(): number {
    return this.kept.rounds;
  }

  /** Whether some rounds that are not kept have yet to be compared with the current baseline. */
  get needsReplay(): boolean {
    return this.hasUnkeptRounds && this.replayedControls < this.baseline.controls.length;
  }

  compare(trial: Observation): Comparison {
    this.addToReadings(trial);
    return this.getReview().compare(trial);
  }

  add(round: RoundRecord): void {
    this.lastNumber = round.number;
    if (round.check?.withoutPages) return;
    if (round.kind === 'setup') return this.addSetup(round);
    if (round.check?.kind === 'read' && !round.schedule) return this.observer.addRead(round);
    const trial = (this.latest = this.observer.observe(round));
    if (trial.schedule.kind === 'in-turn' && trial.schedule.whole) return this.addToReadings(trial);
    if (trial.isControl) this.addControl(trial);
    else this.addRace(trial);
    if (this.context.byHand) this.review = undefined;
  }

  /** Runs `trial`, and scores the round that it sends as that round is added. */
  *scoreTrial(trial: Experiment<unknown>, scoring: Scoring): Experiment {
    this.scoring = scoring;
    yield* trial;
    this.scoring = undefined;
  }

  /** Takes repeated reads of the next round's state, and returns how long the state kept changing. */
  addWatch(reads: TimedRead[]): number | undefined {
    const { lagMs } = (this.watch = analyzeWatch(reads, this.context.ignore));
    this.review = undefined;
    // A change at the second read may be caused by the first read, as when mail is marked as read.
    this.observer.addWatch(reads.at(-1)?.exchanges ?? [], lagMs !== reads[1]?.atMs);
    return lagMs;
  }

  replaceState(trial: Observation, exchanges: Exchange[]): Observation {
    return this.observer.replaceState(trial, exchanges);
  }

  /** Returns a function to call with every race round again, in order, and finally with no argument. */
  startReplay(): (round?: RoundRecord) => void {
    const observer = this.observer.fork();
    let previous: Observation | undefined;
    let hasDifferences = false;
    return (round) => {
      if (!this.hasUnkeptRounds) return;
      const trial = round && observer.observe(round);
      if (previous && this.unkept.has(previous.number)) {
        previous.nextResponses ??= this.baseline.controls[0]?.responses;
        hasDifferences = this.reviewUnkept(previous) || hasDifferences;
      }
      previous = trial;
      if (round) return;
      // More controls only explain more, so rounds with no difference need no further replay.
      this.replayedControls = hasDifferences ? this.baseline.controls.length : Infinity;
      this.review = undefined;
    };
  }

  private addControl(control: Observation): void {
    if (this.scoring) this.score(this.compare(control), [], this.scoring);
    if (control.lanes.length > 0) this.failedControls.add(control.order, countFailures(control));
    const { controls } = this.baseline;
    const sameOrderCount = controls.filter(({ order }) => order === control.order).length;
    if (
      sameOrderCount >= KEPT.controlsPerOrder ||
      (sameOrderCount > 2 && controls.length >= KEPT.controls)
    )
      return;
    this.addToReadings(control);
    this.trials.push(control);
    this.review = undefined;
  }

  private addRace(race: Observation): void {
    const { kept } = this;
    const { check } = race.record;
    const hasRoom = check
      ? kept.checks++ < KEPT.checks || check.explores
      : kept.rounds++ < KEPT.rounds && kept.chars < KEPT.chars;
    // Before the control round, a comparison looks only for crashes, and reads no body.
    if (hasRoom || check) this.addToReadings(race);
    const comparison = this.getReview().compare(race);
    const hits = this.findHits(comparison);
    if (this.scoring) this.score(comparison, hits, this.scoring);
    this.raceNumbers.getOrInsertComputed(getScheduleKey(race.schedule), () => []).push(race.number);
    const isKept = hasRoom || this.isNovel(comparison, hits);
    if (isKept) this.keep(comparison);
    else this.unkept.set(race.number, hits.map(getCandidateId));
    this.hasUnkeptRounds ||= !isKept && !check;
    this.addHits(hits, isKept);
  }

  /** Returns whether the race has a difference. */
  private reviewUnkept(race: Observation): boolean {
    const comparison = this.compare(race);
    const hits = this.findHits(comparison);
    this.unkept.set(race.number, hits.map(getCandidateId));
    if (this.isNovel(comparison, hits)) {
      this.unkept.delete(race.number);
      this.keep(comparison);
      this.trials.sort((a, b) => a.number - b.number);
      this.addHits(hits, true);
    }
    return comparison.differences.length > 0 || comparison.missingControls.length > 0;
  }

  /** Whether a race for which there is no room must be kept all the same. */
  private isNovel({ missingControls }: Comparison, hits: Hit[]): boolean {
    const isNeeded = hits.some(
      (hit) => (this.allCandidates.get(getCandidateId(hit))?.hits.length ?? 0) < KEPT.hits,
    );
    return (isNeeded || missingControls.length > 0) && this.kept.extra++ < KEPT.extra;
  }

  private keep(comparison: Comparison): void {
    const { responses, state } = comparison.trial;
    this.addToReadings(comparison.trial);
    this.trials.push(comparison.trial);
    this.review?.comparisons.push(comparison);
    this.review?.baseline.races.push(comparison.trial);
    for (const { last } of [...responses, ...state])
      this.kept.chars += RESPONSE_CHARS + getBodyText(last).length;
  }

  /** Every candidate is scored, against the baseline as it stood before the trial. */
  private score(
    { trial, differences, isCompared }: Comparison,
    hits: Hit[],
    { scheduleKey, isUnrandomized }: Scoring,
  ): void {
    const shown = new Map(
      trial.isControl
        ? differences.map((each) => [each.id, each])
        : hits.map((hit) => [getCandidateId(hit), hit.difference]),
    );
    for (const [id, candidate] of this.allCandidates) {
      if (candidate.hits.length === 0 || candidate.scheduleKey !== scheduleKey) continue;
      candidate.trialCount++;
      const difference = shown.get(trial.isControl ? candidate.differenceId : id);
      const isHit = difference !== undefined && candidate.isShownBy(difference, this.baseline);
      const couldShow = trial.record.counted && isCompared(candidate.hit.difference.type);
      if (!isHit && !couldShow) continue;
      if (isUnrandomized) candidate.test.count(!trial.isControl, isHit);
      else candidate.test.score(!trial.isControl, isHit, candidate.races);
    }
  }

  private findHits(comparison: Comparison): Hit[] {
    const { trial, differences } = comparison;
    const hits = differences.flatMap((difference) => {
      const classification =
        !this.brokenRequests.has(difference.responses[0].name) &&
        this.classify(difference, comparison);
      return classification ? { trial, difference, classification } : [];
    });
    return groupValues(
      hits.sort((a, b) => a.classification.rank - b.classification.rank),
      getCandidateId,
    ).map(([best]) => best);
  }

  private addHits(hits: Hit[], isKept: boolean): void {
    for (const hit of hits) {
      const scheduleKey = getScheduleKey(hit.trial.schedule);
      const candidate = this.allCandidates.getOrInsertComputed(getCandidateId(hit), () => {
        return new Candidate(
          scheduleKey,
          hit.difference.id,
          this.raceNumbers.get(scheduleKey) ?? [],
          this.failedControls,
        );
      });
      candidate.rounds.push(hit.trial.number);
      if (isKept) candidate.hits.push(hit);
    }
  }

  /** Rebuilds the baseline if a control has been added, and compares the kept races with it. */
  private getReview(): Review {
    if (this.review) return this.review;
    const baseline = new Baseline(this.trials, this.measures, this.watch);
    const compare = createComparator(baseline, this.context);
    const review = (this.review = { baseline, compare, comparisons: baseline.races.map(compare) });
    for (const candidate of this.allCandidates.values())
      Object.assign(candidate, { hits: [], rounds: [] });
    for (const comparison of review.comparisons) this.addHits(this.findHits(comparison), true);
    for (const [number, ids] of this.unkept)
      for (const id of ids) this.allCandidates.get(id)?.rounds.push(number);
    for (const { rounds } of this.allCandidates.values()) rounds.sort((a, b) => a - b);
    if (this.context.byHand) this.scoreByHand();
    return review;
  }

  /** No check can be sent when people click, so the trials that they chose are the test. */
  private scoreByHand(): void {
    for (const candidate of this.allCandidates.values()) {
      const test = (candidate.test = new SequentialTest());
      for (const { isControl, number } of this.trials)
        test.score(!isControl, candidate.rounds.includes(number), { ...test.races });
    }
  }

  private addToReadings({ responses, state }: Observation): void {
    if (this.readings.add([...responses, ...state])) return;
    this.measures = new Measures(this.readings.read);
    this.review = undefined;
  }

  private addSetup(setup: RoundRecord): void {
    const exchanges = setup.exchanges.map((exchange) => ({ ...exchange, phase: 'race' as const }));
    for (const { result, name } of new Observer(false).observe({ ...setup, exchanges }).responses)
      if (result === 'crashed') this.brokenRequests.add(name);
  }
}

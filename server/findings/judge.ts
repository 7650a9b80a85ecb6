import type { DatabaseCoverage } from '../../protocol/database-coverage.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import { type Finding, FindingKind } from '../../protocol/report.ts';
import type { Check, Experiment } from './checks.ts';
import { ComparisonRule } from './comparison-rule.ts';
import type { Candidate } from './confirmation/candidate.ts';
import type { Context, SettleOptions } from './context.ts';
import { DatabaseRule } from './database/database-rule.ts';
import { expectation } from './expectation.ts';
import type { HurryRounds } from './hurry/hurry-rounds.ts';
import type { TimedRead } from './observation/watch.ts';
import type { Untested } from './positive-control/positive-control.ts';
import { serialised } from './serialised.ts';
import { SessionRules } from './session-rules.ts';
import { getPage, omitThirdParties } from './visits.ts';

/** Sends nothing: hands every race round to `each` again, in order. */
export interface Replay {
  kind: 'replay';
  each: (round: RoundRecord) => void;
}

type Settling = Generator<Check | Replay, void, RoundRecord | undefined>;

const getRank = ({ severity, kind }: Finding): number =>
  FindingKind.options.indexOf(kind) + (severity === 'note' ? FindingKind.options.length : 0);

/** A broken `expect`, or a user taken for another, makes the responses differ in further ways. */
function explains(
  finding: Finding,
  { rounds, hit: { difference, classification, trial } }: Candidate,
): boolean {
  const { severity, kind } = finding;
  if (severity !== 'fail' || trial.schedule.kind === 'hurry') return false;
  if (kind === 'revived-session' && classification.subject.startsWith('after')) return true;
  const findingRounds = new Set(finding.rounds);
  const isInSameRounds = rounds.some((round) => findingRounds.has(round));
  if (kind === 'expectation') return isInSameRounds;
  // A crash is a fault of its own, and a mix-up changes whatever its users are shown.
  if (difference.type === 'error' && difference.how === 'crashed') return false;
  if (isInSameRounds && !classification.isHarmful) return true;
  return finding.evidence.some(({ exchanges }) =>
    exchanges.some((exchange) => getPage(exchange) === classification.subject),
  );
}

/** Requests that raced to some effect, or met at a pause point, did overlap, however their responses were timed. */
function omitContradiction(findings: Finding[], hasForcedOverlap: boolean): Finding[] {
  const overlapped =
    hasForcedOverlap ||
    findings.some(({ severity, alsoSequential }) => severity === 'fail' && !alsoSequential);
  return findings.filter(({ kind }) => !overlapped || kind !== 'serialised');
}

/** A broken `expect`, with what the comparison saw of the same rounds. */
function addComparison(finding: Finding, compared: Finding): Finding {
  if (finding.alsoSequential) return finding;
  const evidence = finding.evidence.map((entry) => {
    const other = compared.evidence.find(({ round }) => round === entry.round);
    const exchanges = new Map(
      [...entry.exchanges, ...(other?.exchanges ?? [])].map((exchange) => [exchange.id, exchange]),
    );
    return {
      ...entry,
      exchanges: [...exchanges.values()],
      ...(other?.inTurn && { inTurn: other.inTurn }),
    };
  });
  const { message, cause, fix, comparisons } = compared;
  return {
    ...finding,
    message: `${finding.message} ${message}`,
    cause,
    fix,
    comparisons,
    evidence,
  };
}

/**
 * All the rules as one. Its findings have the fails first, and can be asked for after any round:
 * what only a control round or a check could settle is then a note, or absent.
 */
export class Judge {
  /** Why the run cannot be called clean, though nothing failed. It is known once the judge has settled. */
  untested: Untested | undefined;
  private readonly context: Context;
  private readonly hurry: HurryRounds | undefined;
  private readonly sessions: SessionRules;
  private readonly expectation: ReturnType<typeof expectation>;
  private readonly serialised = serialised();
  private readonly comparison: ComparisonRule;
  private readonly database: DatabaseRule | undefined;
  /** How many requests the latest race round had. */
  private laneCount = 0;
  private otherFindings: Finding[] | undefined;

  /** In a `hurry` run, it adds each round to `hurry`. */
  constructor(context: Context, hurry?: HurryRounds) {
    this.context = context;
    this.hurry = hurry;
    this.sessions = new SessionRules(context);
    this.expectation = expectation(context);
    this.comparison = new ComparisonRule(context, hurry, (candidate) =>
      this.listOtherFindings().some((finding) => explains(finding, candidate)),
    );
    if (context.database && !hurry)
      this.database = new DatabaseRule(context, context.database, this.comparison);
  }

  get databaseCoverage(): DatabaseCoverage | undefined {
    return this.database?.coverage;
  }

  get lacksBaseline(): boolean {
    return this.comparison.lacksBaseline;
  }

  /** Takes the set-up, each round, the control round and each check: once each, and in order. */
  add(record: RoundRecord): void {
    const round = omitThirdParties(record, this.context.target);
    if (this.hurry) return this.addHurried(round, this.hurry);
    this.comparison.add(round);
    if (round.check?.withoutPages) return;
    if (round.kind === 'race') this.laneCount = round.lanes.length;
    // An `expect` may count on every request of the race, and a pause point sends only two.
    if (!round.check?.pausePoint || round.lanes.length >= this.laneCount)
      this.expectation.add(round);
    if (!round.check || round.check.explores) this.otherFindings = undefined;
    if (round.check?.explores) this.sessions.add({ ...round, kind: 'race' });
    if (round.check) return;
    this.sessions.add(round);
    this.serialised.add(round);
  }

  /** How long the state went on changing in these reads, which belong to the round to come. */
  computeLag(reads: TimedRead[]): number | undefined {
    return this.comparison.log.addWatch(reads);
  }

  /** Settles the rules' candidates, once the control round has been added. Each check must be added before this resumes. */
  *settle(options: SettleOptions): Settling {
    const { sessions, comparison, database } = this;
    if (sessions.hasControl) {
      const informed = yield* this.filterRecords(sessions.relearn());
      yield* this.replay((round) => informed.add(round));
      yield* this.filterRecords(informed.settle());
      this.otherFindings = undefined;
    } else if (!this.hurry) return;
    if (comparison.isTargetDown) return;
    const { canExplore } = comparison;
    if (database) {
      const settleExpectation = (): Experiment => this.settleExpectation();
      yield* database.tryPausePoints(options, settleExpectation, (isAtPausePoint) =>
        this.listFailures().some(({ rounds }) => rounds.some(isAtPausePoint)),
      );
    }
    yield* this.confirm(options, canExplore);
    if (canExplore) {
      if (!this.hasFailed())
        yield* comparison.explore(options, (confirm) => this.settleExplored(confirm));
      if (!this.hasFailed()) yield* this.confirm(options);
    }
    const hasFailure = (): boolean => this.findings().some(({ severity }) => severity === 'fail');
    if (database && !hasFailure()) yield* database.findStaleForm();
    if (hasFailure()) return;
    this.untested =
      (database && (yield* database.findUntested())) ?? (yield* comparison.findUntested());
    // Its controls may have raised or explained a candidate.
    yield* this.confirm(options);
  }

  findings(): Finding[] {
    const { comparison } = this;
    const others = this.listOtherFindings();
    const [compared] = others.some(({ kind }) => kind === 'expectation')
      ? comparison.listExplained()
      : [];
    const enriched = others.map((finding) => {
      const isSameBug =
        finding.kind === 'expectation' &&
        finding.rounds.some((round) => compared?.rounds.includes(round));
      return isSameBug && compared ? addComparison(finding, compared) : finding;
    });
    return omitContradiction(
      [...enriched, ...comparison.findings(), ...(this.database?.findings() ?? [])],
      this.database?.hasForcedOverlap === true,
    )
      .map((finding) => comparison.addWindow(finding))
      .map((finding) => this.database?.addEvidence(finding) ?? finding)
      .sort((a, b) => getRank(a) - getRank(b));
  }

  /** What it could not compare, and errors that are not the race's doing. */
  warnings(): string[] {
    return this.comparison.warnings();
  }

  /** The step that, sent first in a control, gives an explored round's result. */
  findLikeFirst(round: number): number | undefined {
    return this.comparison.explorer.offsets.get(round)?.likeFirst;
  }

  private addHurried(round: RoundRecord, hurry: HurryRounds): void {
    if (!round.hurry) return;
    hurry.add(round);
    if (!round.counted) return;
    this.comparison.add(round);
    this.otherFindings = undefined;
    // A second press, or a cut, rightly changes what an `after` step finds.
    if (round.kind === 'race' && round.hurry.step === undefined)
      this.expectation.add({
        ...round,
        exchanges: round.exchanges.filter(({ phase }) => phase === 'after'),
      });
  }

  private listOtherFindings(): Finding[] {
    if (this.hurry?.inconclusiveReason) return [];
    return (this.otherFindings ??= [this.sessions, this.expectation, this.serialised].flatMap(
      (rule) => rule.findings(),
    ));
  }

  private listFailures(): Finding[] {
    return this.findings().filter(
      ({ severity, id }) => severity === 'fail' && !this.context.isAccepted?.(id),
    );
  }

  private hasFailed(): boolean {
    return this.listFailures().length > 0;
  }

  private *confirm(options: SettleOptions, defersRare = false): Settling {
    const { comparison } = this;
    do {
      if (comparison.log.needsReplay) yield* this.replay();
      yield* comparison.confirm(options, defersRare);
    } while (comparison.log.needsReplay);
  }

  private *settleExpectation(): Experiment {
    yield* this.filterRecords(this.expectation.settle());
    this.otherFindings = undefined;
  }

  private *settleExplored(confirm: Experiment): Experiment<boolean> {
    yield* this.settleExpectation();
    yield* confirm;
    return this.hasFailed();
  }

  /** The stored rounds are slow to read, so the rules share each reading. */
  private *replay(each?: Replay['each']): Settling {
    const review = this.comparison.log.startReplay();
    yield {
      kind: 'replay',
      each: (record) => {
        const round = omitThirdParties(record, this.context.target);
        each?.(round);
        review(round);
      },
    };
    review();
  }

  /** Resumes an experiment with each check's record, less other sites' requests. */
  private *filterRecords<Result>(experiment: Experiment<Result>): Experiment<Result> {
    let next = experiment.next();
    while (!next.done) {
      const record = yield next.value;
      next = experiment.next(record && omitThirdParties(record, this.context.target));
    }
    return next.value;
  }
}

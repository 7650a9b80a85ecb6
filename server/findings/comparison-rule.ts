// A race condition is a result that the same requests cannot give one at a time. This rule joins the
// stages that find one: observe, compare with the baseline, confirm, and classify.
import { PAGE_LINES } from '../../protocol/hurry.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import type { Experiment } from './checks.ts';
import { classifyRace } from './classification/classify.ts';
import { createFindings, type Decided, formatWarning } from './classification/findings.ts';
import { createStaleFormFinding } from './classification/stale-form-finding.ts';
import { decideStanding } from './classification/standing.ts';
import type { Candidate, Classify } from './confirmation/candidate.ts';
import { CheckSender } from './confirmation/check-sender.ts';
import { Confirmation, isFrequent } from './confirmation/confirmation.ts';
import { LateReads } from './confirmation/late-reads.ts';
import { RaceDesign } from './confirmation/race-design.ts';
import { createReadView, findStaleForm, type StaleForm } from './confirmation/stale-form.ts';
import { TrialLog } from './confirmation/trial-log.ts';
import { confirmWithoutPages, isWorthResending } from './confirmation/without-pages.ts';
import type { Context, SettleOptions } from './context.ts';
import { DatabaseDesign } from './database/database-design.ts';
import { classifyHurry } from './hurry/classify-hurry.ts';
import { HurryDesign } from './hurry/hurry-design.ts';
import type { HurryRounds } from './hurry/hurry-rounds.ts';
import { isAction, isCrashOrTimeout } from './observation/response.ts';
import { Explorer } from './offsets/explorer.ts';
import { addWindow } from './offsets/window.ts';
import { allEqual } from './observation/collections.ts';
import {
  findFailedRead,
  findIneffectiveWrite,
  findUncomparedState,
  type Untested,
} from './positive-control/positive-control.ts';

/** A rare candidate waits for the offsets, since one of them may show its bug in most races. */
const isDueBeforeOffsets = (candidate: Candidate): boolean =>
  candidate.scheduleKey !== 'together' || isFrequent(candidate);

export class ComparisonRule {
  readonly log: TrialLog;
  readonly explorer: Explorer;
  readonly sender: CheckSender;
  readonly confirmation: Confirmation;
  private readonly context: Context;
  private readonly hurry: HurryRounds | undefined;
  private readonly isExplained: (candidate: Candidate) => boolean;
  private readonly classify: Classify;
  private readonly late: LateReads;
  private readonly races: RaceDesign;
  private staleForm: StaleForm | undefined;
  private mayResend = false;
  private lastPlannedRound = 0;

  /** `isExplained` tells whether other rules' failures already account for a candidate. */
  constructor(
    context: Context,
    hurry: HurryRounds | undefined,
    isExplained: (candidate: Candidate) => boolean,
  ) {
    this.context = context;
    this.hurry = hurry;
    this.isExplained = isExplained;
    this.classify = hurry
      ? (difference, comparison) => classifyHurry(difference, comparison, hurry.profiles)
      : classifyRace;
    const log = (this.log = new TrialLog(context, this.classify));
    const sender = (this.sender = new CheckSender(log));
    this.late = new LateReads(log, sender, context.settleMs);
    this.races = new (context.database ? DatabaseDesign : RaceDesign)(log, sender, this.late);
    this.explorer = new Explorer(log, sender, this.races, context.explore ?? 0);
    this.confirmation = new Confirmation(log, sender, hurry ? new HurryDesign(hurry) : this.races, {
      ...{ byHand: context.byHand, skipsNoteTrials: context.skipsNoteTrials, isExplained },
      isAccepted: ({ hit: { classification } }) =>
        context.isAccepted?.(`${classification.kind}:${classification.subject}`) === true,
      shortcut: (candidate) => this.tryWithoutPages(candidate),
    });
  }

  /** Whether every request crashed or hung, sequentially too. More rounds would only add to the load. */
  get isTargetDown(): boolean {
    const { races, controls } = this.log.baseline;
    return (
      !this.hurry &&
      [...races, ...controls].every(({ responses }) =>
        responses.filter(isAction).every(isCrashOrTimeout),
      )
    );
  }

  /** Whether no race had a control with as many tabs. */
  get lacksBaseline(): boolean {
    const { races, uncomparedRaces, controls } = this.log.baseline;
    return controls.length > 0 && races.length > 0 && uncomparedRaces.length === races.length;
  }

  add(round: RoundRecord): void {
    if (round.kind === 'race') this.lastPlannedRound = round.number;
    this.log.add(round);
  }

  /** Whether offsets will be tried, which takes a race of several steps. */
  get canExplore(): boolean {
    const lanes = this.log.baseline.races[0]?.lanes ?? [];
    return Boolean(this.context.explore) && !this.hurry && !allEqual(lanes.map(({ step }) => step));
  }

  /** Confirms or clears the candidates of the planned rounds. With `defersRare`, it leaves the rare ones open. */
  *confirm({ maxChecks, canResend }: SettleOptions, defersRare = false): Experiment {
    const { log, sender, confirmation, context } = this;
    this.mayResend ||= canResend === true && sender.sentCount === 0;
    yield* confirmation.run(maxChecks, defersRare ? isDueBeforeOffsets : undefined);
    const hasBug = log.candidates.some(
      (candidate) => confirmation.isFailure(candidate) || this.isExplained(candidate),
    );
    if (!hasBug && !this.hurry && !context.byHand)
      this.staleForm ??= yield* findStaleForm(log, sender, confirmation, createReadView(log));
  }

  /** `settleRound` runs after each round at offsets, and gives whether the run has failed. */
  *explore(
    { maxChecks }: SettleOptions,
    settleRound: (confirm: Experiment) => Experiment<boolean>,
  ): Experiment {
    const { log, confirmation } = this;
    const listOpenRounds = (): number[] =>
      log.candidates.flatMap((candidate) => {
        const isLive = candidate.hit.classification.isHarmful && !this.late.getExcuse(candidate);
        return isLive && ['open', 'confirmed'].includes(confirmation.getStatus(candidate, false))
          ? candidate.rounds
          : [];
      });
    yield* this.explorer.explore(listOpenRounds, () =>
      settleRound(confirmation.run(maxChecks, isDueBeforeOffsets)),
    );
  }

  /** Why the run cannot be called clean, though nothing failed. */
  *findUntested(): Experiment<Untested | undefined> {
    const { log, sender, context } = this;
    if (this.hurry || log.baseline.valid.length === 0) return undefined;
    const unread = (yield* findFailedRead(log, sender)) ?? findUncomparedState(log);
    return (
      unread ??
      (context.hasThresholds ? undefined : yield* findIneffectiveWrite(log, sender, context))
    );
  }

  findings(): Finding[] {
    const stale = this.staleForm
      ? [createStaleFormFinding(this.staleForm, this.log.readings.read)]
      : [];
    const reduced = this.log.candidates.filter((candidate) => this.races.needsReduction(candidate));
    const decided = this.decide().filter(({ candidate }) => !this.isExplained(candidate));
    return [
      ...stale,
      ...createFindings(decided, this.lastPlannedRound, reduced).filter(
        ({ id }) => id !== stale[0]?.id,
      ),
    ];
  }

  /** A finding with the offsets that showed it, if only rounds at offsets did. */
  addWindow(finding: Finding): Finding {
    return addWindow(finding, this.explorer.offsets);
  }

  /** The findings for the candidates that other rules' failures already explain. */
  listExplained(): Finding[] {
    const explained = this.decide().filter(
      ({ candidate, as }) =>
        candidate.hit.classification.isHarmful && as !== 'nothing' && this.isExplained(candidate),
    );
    return createFindings(
      explained.map((decided) => ({ ...decided, remark: undefined })),
      this.lastPlannedRound,
    );
  }

  /** Errors that are not the race's doing, and what could not be compared. */
  warnings(): string[] {
    const { baseline, comparisons, readings } = this.log;
    const formatShare = ({ length }: unknown[]): string =>
      `${length} of ${comparisons.length} races`;
    const unread = comparisons.filter(
      ({ trial, isCompared }) => trial.state.length > 0 && !isCompared('state'),
    );
    const hasBaseline = baseline.controls.length > 0;
    return [
      ...this.decide().flatMap(({ as, candidate }) =>
        as === 'warning' ? formatWarning(candidate) : [],
      ),
      hasBaseline &&
        baseline.uncomparedRaces.length > 0 &&
        `${formatShare(baseline.uncomparedRaces)} had more tabs than any sequential round, and were only partly compared.`,
      hasBaseline &&
        unread.length > 0 &&
        `The state after ${formatShare(unread)} was not compared, since a request in them got no answer, or no control matched them.`,
      this.hurry?.all.some(({ page }) => page?.lines.length === PAGE_LINES) === true &&
        `Only the first ${PAGE_LINES} texts of the page were compared.`,
      ...[...readings.overflowed].map(
        (name) =>
          `The responses to ${name} are too large to be compared whole. Their ends were searched only for errors.`,
      ),
    ].filter((warning) => warning !== false);
  }

  private decide(): Decided[] {
    const { log, confirmation, races, late } = this;
    return log.candidates.map((candidate): Decided => {
      const outcome = {
        status: confirmation.getStatus(candidate),
        excuse: late.getExcuse(candidate),
        isReduced: races.isReduced(candidate),
        isWithoutPages: confirmation.shortcuts.has(candidate),
      };
      if (races instanceof DatabaseDesign && races.isRedundant(candidate))
        return { candidate, as: 'nothing' };
      return { candidate, ...decideStanding(candidate, outcome, log.baseline) };
    });
  }

  /** It is tried once, after the baseline has shown that the candidate is no noise. */
  private *tryWithoutPages(candidate: Candidate): Experiment<boolean> {
    const { log, sender } = this;
    if (!this.mayResend || !log.baseline.hasRepeatedOrder || !isWorthResending(candidate))
      return false;
    this.mayResend = false;
    const { lastNumber } = log;
    const isConfirmed = yield* confirmWithoutPages(
      candidate,
      [...log.baseline.races, ...log.baseline.controls],
      this.context,
      this.classify,
    );
    sender.sentCount += log.lastNumber - lastNumber;
    return isConfirmed;
  }
}

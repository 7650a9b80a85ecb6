// Two people open one form, change different fields and save. The second save restores the old
// value of the first person's field. That happens in any order, so its control is a round in which
// each user opens and saves before the next begins.
import type { Check, Experiment } from '../checks.ts';
import { hasComparableState } from '../comparison/compare-state.ts';
import { allEqual } from '../observation/collections.ts';
import { removeMarks } from '../observation/echoes.ts';
import { type Measure, Measures } from '../observation/measures.ts';
import { formatOrder, type Observation } from '../observation/observation.ts';
import { isAction, type ObservedResponse } from '../observation/response.ts';
import type { CheckSender } from './check-sender.ts';
import type { Confirmation } from './confirmation.ts';
import { isCommon, SequentialTest } from './sequential-test.ts';
import type { TrialLog } from './trial-log.ts';

/** A trial's state as parts, each of which a save may keep or undo. */
export interface StateView<Part> {
  isComparable: (trial: Observation) => boolean;
  getParts: (trial: Observation) => Map<string, Part>;
  /** Equal for two trials' parts that are equal. */
  formatPart: (part: Part | undefined) => string;
}

export interface StaleForm<Part = Measure> {
  /** The races in which a change was lost, and a control in which both were kept. */
  lost: [Observation, ...Observation[]];
  whole: Observation;
  /** The parts that `whole` has and the first race of `lost` lacks. */
  kept: Part[];
  isConfirmed: boolean;
}

const MAX_TRIALS = 40;
const REASON = 'whether a form was stale';
const WHOLE: Check = { kind: 'in-turn', whole: true, reason: REASON };

/** A refusal has words of its own. A page that only shows other sent values depends on the order too. */
function isAccepted(response: ObservedResponse, { baseline }: TrialLog): boolean {
  const profile = baseline.getProfile(response.key);
  const hasWords = (key: string): boolean =>
    /\p{L}/u.test(removeMarks(key.slice(key.indexOf('\n'))));
  return (
    profile.isSuccess(response) &&
    profile.limits.every(
      (limit) =>
        !limit.isRefusal ||
        limit.passes(response) ||
        ![...limit.firstOnly, ...limit.laterOnly].some(hasWords),
    )
  );
}

/** Whether several users first read something, and then all send accepted writes that differ. */
function mayBeEditors(control: Observation, log: TrialLog): boolean {
  const writes = control.responses.filter((response) => isAction(response) && response.isWrite);
  const openers = new Set(
    control.record.exchanges.flatMap(({ phase, user }) => (phase === 'before' ? user : [])),
  );
  return (
    openers.size > 1 &&
    !allEqual(writes.map(({ user }) => user)) &&
    !allEqual(writes.map(({ first }) => first.request.body.text)) &&
    control.responses.filter(isAction).every((response) => isAccepted(response, log))
  );
}

/** The texts and numbers that the `after` steps read. */
export function createReadView(log: TrialLog): StateView<Measure> {
  const byUser = new Measures(log.readings.read);
  const parts = new WeakMap<Observation, Map<string, Measure>>();
  return {
    isComparable: hasComparableState,
    getParts: (trial) =>
      parts.getOrInsertComputed(trial, () => {
        const echoes = trial.state[0]?.echoes.splitByUser();
        const { measures } = byUser.measure({
          ...trial,
          state: trial.state.map((each) => ({ ...each, echoes: echoes ?? each.echoes })),
        });
        return new Map(
          measures.entries().filter(([, { type }]) => type === 'template' || type === 'number'),
        );
      }),
    formatPart: (measure) => [...(measure?.amounts.values() ?? [])].sort().join(),
  };
}

export function* findStaleForm<Part extends { key: string }>(
  log: TrialLog,
  sender: CheckSender,
  confirmation: Confirmation,
  view: StateView<Part>,
): Experiment<StaleForm<Part> | undefined> {
  const [forward] = log.baseline.valid;
  if (!forward || !view.isComparable(forward) || !mayBeEditors(forward, log)) return undefined;
  const reversed = forward.lanes.toReversed();
  if (!(yield* sender.sendControls([{ lanes: reversed, count: 1 }, { count: 2 }], REASON)))
    return undefined;
  const listControls = (order: string): Observation[] =>
    log.baseline.valid.filter((each) => each.order === order);
  const [backward] = listControls(formatOrder(reversed));
  if (!backward || !view.isComparable(backward) || !mayBeEditors(backward, log)) return undefined;

  const agree = (trials: Observation[], key: string): boolean =>
    allEqual(trials.map((trial) => view.formatPart(view.getParts(trial).get(key))));
  /** For each of the two orders, the parts of a trial's state that only that order leaves. */
  const listChanges = (trial: Observation): Part[][] =>
    (
      [
        [forward, backward],
        [backward, forward],
      ] as const
    ).map(([first, second]) =>
      [...view.getParts(trial).values()].filter(
        ({ key }) =>
          !agree([first, second], key) &&
          agree([trial, ...listControls(first.order)], key) &&
          agree(listControls(second.order), key),
      ),
    );
  const keepsBoth = (trial: Observation): boolean =>
    listChanges(trial).every(({ length }) => length > 0);
  if ([forward, backward].every((trial) => listChanges(trial).flat().length === 0))
    return undefined;

  const whole = (yield* sender.send(WHOLE)) && log.latest;
  if (!whole || !view.isComparable(whole) || !keepsBoth(whole)) return undefined;
  // Both orders are seen twice, so that noise is not taken for a change.
  if (!(yield* sender.sendControls([{ lanes: reversed, count: 2 }], REASON)) || !keepsBoth(whole))
    return undefined;
  const listRaces = (): Observation[] => log.baseline.races.filter(view.isComparable);
  const listLost = (): Observation[] => listRaces().filter((race) => !keepsBoth(race));
  if (listLost().length === 0) return undefined;

  const test = new SequentialTest();
  for (let index = 0; index < MAX_TRIALS && !test.isSignificant; index++) {
    const races = { count: listRaces().length, hits: listLost().length };
    if (isCommon(test.controls, races, false)) return undefined;
    const isRace = yield* confirmation.sendTrial(
      () => ({ kind: 'race', reason: REASON }),
      () => WHOLE,
      test.estimateRemainingTrials(races) - 1,
    );
    if (isRace === undefined || !log.latest) break;
    if (view.isComparable(log.latest)) test.score(isRace, !keepsBoth(log.latest), races);
  }
  if (!test.isSignificant && test.controls.hits > 0) return undefined;
  const lost = listLost() as StaleForm['lost'];
  const kept = listChanges(whole)
    .flat()
    .filter(({ key }) => !agree([whole, lost[0]], key));
  return { lost, whole, kept, isConfirmed: test.isSignificant };
}

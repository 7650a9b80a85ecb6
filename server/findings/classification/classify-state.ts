import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import { type Decimal, divideDecimals } from '../bodies/decimal.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { StateDifference } from '../comparison/difference.ts';
import type { Classification, Description } from '../confirmation/candidate.ts';
import { allEqual } from '../observation/collections.ts';
import { getIgnoreEntry } from '../observation/ignore.ts';
import { countsText, isNumeric, MEASURE_TYPES } from '../observation/measures.ts';
import { isAction, isCrashOrTimeout } from '../observation/response.ts';
import { CAUSES, MOVES_BY_ITSELF, RANKS } from './advice.ts';
import { describeState } from './describe-state.ts';
import { isIdGap } from './id-gaps.ts';

type Kind = Exclude<keyof typeof CAUSES, 'different-reply'>;

const NO_WRITE = {
  cause:
    'No request of the race was a write, so the evidence does not show where the state is changed: in a GET, a cache or the browser.',
  fix: undefined,
};
const UNEXPLAINED_EXCESS = {
  cause:
    'The excess is not that of requests which all passed one limit, so the evidence does not show a cause. A count of retries or conflicts rightly differs in a race.',
  fix: undefined,
};
const REFUSED = {
  cause:
    'Usually a request makes part of its change before the check that refuses it, and does not undo that.',
  fix: 'Check before changing anything, or make the change in a transaction that the refusal rolls back.',
};

/** A measure's amount before the race, in the view in which it is compared. */
function findStart(
  { measure, view }: StateDifference,
  { baseline }: Comparison,
): Decimal | undefined {
  const [control] = baseline.emptyControls;
  return view === 'change' ? 0n : control && baseline.state.getMedian(measure, control, 'value');
}

function getKind(difference: StateDifference, comparison: Comparison): Kind {
  const { measure, actual, expected, mixture } = difference;
  const { trial, baseline, differences, state } = comparison;
  const isOneStep = allEqual(trial.lanes.map(({ step }) => step));
  const excess = isOneStep ? 'overrun' : 'inconsistent-state';
  const wholeControls = baseline.valid.filter(({ lanes }) => lanes.length === trial.lanes.length);
  // If only one request writes, no write can have overwritten another.
  const writerCount = new Set(trial.responses.flatMap(({ isWrite, lane }) => (isWrite ? lane : [])))
    .size;
  if (
    mixture ||
    countsText(measure) ||
    (!isOneStep && (writerCount === 1 || state.listExpectations(measure, wholeControls).length > 1))
  )
    return 'inconsistent-state';
  if (measure.type === 'repeats')
    return actual > expected ? 'duplicate-value' : 'inconsistent-state';
  if (!isNumeric(measure)) {
    const gainsElsewhere = differences.some(
      (other) =>
        other.type === 'state' && other.measure.type === 'count' && other.actual > other.expected,
    );
    return actual > expected
      ? excess
      : gainsElsewhere && !isOneStep
        ? 'inconsistent-state'
        : 'lost-update';
  }
  const start = findStart(difference, comparison);
  if (start === undefined) return actual < expected ? 'lost-update' : excess;
  const share = expected === start ? Infinity : divideDecimals(actual - start, expected - start);
  return share > 1 ? excess : share >= 0 ? 'lost-update' : 'inconsistent-state';
}

/** Whether the race did what a few requests do, where sequentially fewer of them do it. */
function mayExceedLimit(difference: StateDifference, comparison: Comparison): boolean {
  const start = findStart(difference, comparison);
  if (start === undefined) return true;
  const share = divideDecimals(difference.actual - start, difference.expected - start);
  const { lanes } = comparison.trial;
  return lanes.some((_, allowedCount) => {
    const count = Math.round(1e4 * share * allowedCount) / 1e4;
    return Number.isInteger(count) && count > allowedCount && count <= lanes.length;
  });
}

function getAdvice(
  kind: Kind,
  difference: StateDifference,
  comparison: Comparison,
): Pick<Description, 'cause' | 'fix'> {
  const { trial } = comparison;
  if (!trial.responses.some(({ isWrite }) => isWrite)) return NO_WRITE;
  if (kind !== 'lost-update' && difference.peers[0].lanes.length < trial.lanes.length)
    return REFUSED;
  if (kind === 'overrun' && !mayExceedLimit(difference, comparison)) return UNEXPLAINED_EXCESS;
  return { cause: CAUSES[kind], fix: KIND_FIXES[kind] };
}

export function classifyState(
  difference: StateDifference,
  comparison: Comparison,
): Classification | undefined {
  if (isIdGap(difference, comparison)) return undefined;
  const { measure, actual, expected, responses } = difference;
  const kind = getKind(difference, comparison);
  const typeRank =
    measure.type === 'repeats' && kind === 'duplicate-value'
      ? -1
      : MEASURE_TYPES.indexOf(measure.type);
  // Added text is more informative than missing text, and visible text than hidden text.
  const isMissingText = countsText(measure) && actual < expected;
  return {
    ...{ kind, subject: responses[0].key, isHarmful: true },
    // It may show only how busy the target is.
    inconclusiveReason: comparison.baseline.state.getProfile(measure).fluctuates
      ? MOVES_BY_ITSELF
      : undefined,
    rank:
      RANKS.state +
      typeRank +
      (measure.field.hidden ? MEASURE_TYPES.length : 0) +
      (isMissingText ? 0.5 : 0),
    describe() {
      const { sentence, ...details } = describeState(difference, comparison);
      const { trial, state } = comparison;
      const { length } = state.peers.getEffects(trial).possible;
      const failedCount = trial.responses.filter(isAction).filter(isCrashOrTimeout).length;
      const accepted =
        failedCount > 0
          ? `${trial.lanes.length} requests were sent together and ${failedCount} failed`
          : length === 1
            ? 'one request was accepted'
            : `${length} requests were accepted together`;
      return {
        ...details,
        ...getAdvice(kind, difference, comparison),
        message: `After ${accepted}, ${sentence}`,
        stateSentence: `Afterwards, ${sentence}`,
        ignore: getIgnoreEntry(measure.field),
      };
    },
  };
}

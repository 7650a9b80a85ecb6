import { getBodyText } from '../../support/exchange.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { ErrorDifference } from '../comparison/difference.ts';
import type { Classification } from '../confirmation/candidate.ts';
import { listUsers, truncateText } from '../format-text.ts';
import { SIGN_IN } from '../observation/head-fields.ts';
import { selectResponses } from '../observation/observation.ts';
import { isStalled, type ObservedResponse } from '../observation/response.ts';
import { isRateLimited } from '../visits.ts';
import { RANKS } from './advice.ts';
import { compareSideBySide, findDistinctiveField } from './side-by-side.ts';

const ADVICE = {
  unknown: {
    cause: "The response does not say what went wrong. The target's log will name the error.",
    fix: undefined,
  },
  duplicate: {
    cause:
      'The response names a duplicate key. Usually requests check that a row is absent, and then each inserts it.',
    fix: 'Insert with an upsert, or catch the duplicate key and answer as for a row that exists.',
  },
  deadlock: {
    cause:
      'The response names a deadlock. Usually requests lock the same rows in different orders.',
    fix: 'Lock the rows in one order, and retry a transaction that meets a deadlock.',
  },
  hung: {
    cause:
      'Usually requests each hold a connection or a lock while they wait for another, until none is left.',
    fix: 'Take no second connection or lock while holding one, and give each wait a timeout.',
  },
  unauthorized: {
    cause:
      'Usually the first request replaces a token or a session that the others are still using.',
    fix: 'Accept the previous token or session for a few seconds after replacing it.',
  },
};

const getWaitMs = ({ first, last }: ObservedResponse): number =>
  last.endedMs - (first.sentMs ?? first.arrivedMs);

/** The words of an error choose only the advice, and never the verdict. */
function getAdvice({
  how,
  field,
  responses: [{ last }],
}: ErrorDifference): (typeof ADVICE)[keyof typeof ADVICE] {
  if (how === 'hung') return ADVICE.hung;
  if (field?.fieldPath === SIGN_IN || [401, 403].includes(last.response?.status ?? 0))
    return ADVICE.unauthorized;
  const text = field?.text ?? getBodyText(last);
  if (/duplicate (?:key|entry)|unique[ _]?(?:constraint|violation)|NotUnique/i.test(text))
    return ADVICE.duplicate;
  return /deadlock/i.test(text) ? ADVICE.deadlock : ADVICE.unknown;
}

/** Whether as many requests succeeded as in some control in which others were refused. */
export function hasOnlyLosers(key: string, { trial, baseline }: Comparison): boolean {
  const profile = baseline.getProfile(key);
  const responses = selectResponses(trial, key);
  const isWinner = (response: ObservedResponse): boolean =>
    profile.isSuccess(response) &&
    profile.limits.every((limit) => !limit.isRefusal || limit.passes(response));
  const winnerCount = responses.filter(isWinner).length;
  return profile.samples.some((sample) => {
    const expectedCount = sample.responses.filter(isWinner).length;
    const hasLosers =
      expectedCount < sample.responses.length &&
      !sample.responses.some(({ last }) => isRateLimited(last));
    return (
      hasLosers && winnerCount >= expectedCount && (expectedCount > 0 || responses.length === 1)
    );
  });
}

function findUntestableReason(
  { how, responses: [response] }: ErrorDifference,
  { trial, baseline }: Comparison,
): string | undefined {
  const sequential = baseline.getProfile(response.key).responses;
  const medianWaitMs =
    sequential.map(getWaitMs).sort((a, b) => a - b)[(sequential.length - 1) >> 1] ?? 0;
  if (how === 'hung' && medianWaitMs * trial.lanes.length > getWaitMs(response) / 2)
    return 'It is slow one at a time too, so the requests may only have queued. Allow them longer with --timeout.';
  const wasAnswered = sequential.some(
    ({ last }) => last.response && ![429, 503].includes(last.response.status),
  );
  return wasAnswered ? undefined : 'No control round has shown whether it does so one at a time.';
}

export function classifyError(
  difference: ErrorDifference,
  comparison: Comparison,
): Classification | undefined {
  const { how, responses, field } = difference;
  const { trial, baseline } = comparison;
  const [response] = responses;
  const sequential = baseline.getProfile(response.key).responses;
  if (how === 'hung' && !sequential.some(({ last }) => last.response)) return undefined;
  if ((how === 'refused' || how === 'inside') && hasOnlyLosers(response.key, comparison))
    return undefined;
  const inconclusiveReason = findUntestableReason(difference, comparison);
  return {
    ...{ kind: 'error-under-race', subject: response.key, isHarmful: true },
    ...{ inconclusiveReason, isUntestable: inconclusiveReason !== undefined },
    rank: RANKS.error + (response.first.phase === 'after' ? 0.5 : 0),
    describe() {
      const isSignIn = field?.fieldPath === SIGN_IN;
      const inside = isSignIn
        ? field.text
        : `an error inside its ${response.status} ("${truncateText(field?.text ?? '')}")`;
      const what = field
        ? inside
        : [
            ...new Set(
              responses.map((each) =>
                isStalled(each) ? `a ${each.status} that never ended` : each.status,
              ),
            ),
          ].join(' or ');
      const when = response.first.phase === 'after' ? 'after' : 'in';
      const contrast = inconclusiveReason ? '' : ', but not when sent one at a time';
      const [control] = baseline.valid;
      return {
        message: `${response.name} gave ${what} to ${listUsers(responses.map(({ user }) => user))} ${when} the race${contrast}.`,
        ...getAdvice(difference),
        comparisons: compareSideBySide(trial, control, response, (each) =>
          responses.includes(each)
            ? (field ?? findDistinctiveField(baseline.read, each, sequential))
            : undefined,
        ),
        control,
        marks: field && !isSignIn ? [field.text] : [],
      };
    },
  };
}

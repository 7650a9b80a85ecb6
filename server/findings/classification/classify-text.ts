import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import type { Field } from '../bodies/fields.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { TextDifference } from '../comparison/difference.ts';
import type { Classification } from '../confirmation/candidate.ts';
import { listUsers } from '../format-text.ts';
import { allEqual } from '../observation/collections.ts';
import { LOCATION, STATUS } from '../observation/head-fields.ts';
import { getIgnoreEntry } from '../observation/ignore.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { CAUSES, RANKS } from './advice.ts';
import { hasOnlyLosers } from './classify-error.ts';
import { compareSideBySide, quoteField } from './side-by-side.ts';

const UNREAD_STATE =
  'No state was read, so the run cannot tell whether the write went wrong. Add an "after" step that reads what it changes, or an "expect" for its success.';
const UNKNOWN_CAUSE = {
  cause: 'The response alone does not show whether the write failed, or only reads differently.',
  fix: undefined,
};

/**
 * In a race, the page that a write redirects to also shows the other writes, which never happens
 * sequentially. That is harmless if the state was compared and is correct.
 */
function isReadAfterAllWrites(
  { responses, field, isReplaced }: TextDifference,
  { trial, differences, isCompared }: Comparison,
): boolean {
  return (
    responses.every(({ first, last, isWrite }) => isWrite && first !== last) &&
    ![STATUS, LOCATION].includes(field.fieldPath) &&
    // If all requests are the same step, a wholly different page may be a different result.
    !(isReplaced && allEqual(trial.lanes.map(({ step }) => step))) &&
    isCompared('state') &&
    differences.every(({ type }) => type === 'text')
  );
}

export function classifyText(
  difference: TextDifference,
  comparison: Comparison,
): Classification | undefined {
  const { responses, field, isMissing, isReplaced } = difference;
  const { trial, baseline } = comparison;
  const [response] = responses;
  if (isReadAfterAllWrites(difference, comparison)) return undefined;
  const isUncheckedWrite =
    response.isWrite &&
    response.first.role === 'step' &&
    trial.state.length === 0 &&
    !comparison.isCompared('rows') &&
    !response.first.expect;
  const inconclusiveReason =
    isUncheckedWrite && !hasOnlyLosers(response.key, comparison) ? UNREAD_STATE : undefined;
  return {
    ...{ kind: 'different-reply', subject: response.key, isHarmful: false },
    inconclusiveReason,
    rank: RANKS.text + Number(field.hidden) + Number(isMissing) - 2 * Number(isReplaced),
    describe() {
      // The responses share the field's template, but may each have another number in it.
      const hasQuotedText = (each: ObservedResponse): boolean =>
        isMissing ||
        each === response ||
        baseline.read(each).fields.some(({ text }) => text === field.text);
      const users = listUsers(responses.filter(hasQuotedText).map(({ user }) => user));
      const getExcerpt = (each: ObservedResponse): Field | undefined => {
        const fields = [...baseline.read(each).templates.values()]
          .flat()
          .filter(({ fieldPath }) => fieldPath === field.fieldPath);
        return (
          fields.find(({ template }) => template === field.template) ??
          (fields.length === 1 ? fields[0] : undefined)
        );
      };
      const [control] = baseline.valid;
      return {
        message: isMissing
          ? `The response to ${response.name} lacked ${quoteField(field)} for ${users} in the race; one at a time, it does not.`
          : `${response.name} said ${quoteField(field)} to ${users} in the race, which it never says one at a time.`,
        ...(inconclusiveReason
          ? UNKNOWN_CAUSE
          : { cause: CAUSES['different-reply'], fix: KIND_FIXES['different-reply'] }),
        comparisons: compareSideBySide(trial, control, response, getExcerpt, true),
        control,
        marks: [field.text],
        ignore: getIgnoreEntry(field),
      };
    },
  };
}

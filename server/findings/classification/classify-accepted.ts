import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import type { Field } from '../bodies/fields.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { AcceptedDifference } from '../comparison/difference.ts';
import type { Classification } from '../confirmation/candidate.ts';
import { RESET_ADVICE } from '../format-text.ts';
import { groupValues } from '../observation/collections.ts';
import { LOCATION, STATUS } from '../observation/head-fields.ts';
import { getIgnoreEntry } from '../observation/ignore.ts';
import { selectResponses } from '../observation/observation.ts';
import { isServed, type ObservedResponse } from '../observation/response.ts';
import { CAUSES, RANKS } from './advice.ts';
import { compareSideBySide, findDistinctiveField } from './side-by-side.ts';

const SHARED_MESSAGE =
  'The tabs of one session may only have been shown one message. Add an "after" step that reads the result.';

/** A message that is stored in a session is shown to each of its tabs, whichever request stored it. */
function mayShareMessage({ responses, allowed }: AcceptedDifference, templates: string[]): boolean {
  const sessionCount = new Set(responses.map(({ user }) => user)).size;
  return (
    templates.every((key) => !key.startsWith(LOCATION)) &&
    sessionCount <= allowed &&
    responses.every(({ first, last }) => first !== last)
  );
}

/** Whether reads give the same content either way, with just a flag beside it, as a cache's is. */
function differsOnlyInFlag(
  { responses: [response] }: AcceptedDifference,
  templates: string[],
  { baseline }: Comparison,
): boolean {
  const profile = baseline.getProfile(response.key);
  const flags = templates.map((key) =>
    profile.responses
      .values()
      .map((each) => baseline.read(each).templates.get(key)?.[0])
      .find(Boolean),
  );
  const paths = new Set(flags.map((field) => field?.fieldPath));
  const isFlag = (field: Field | undefined): boolean =>
    field !== undefined && (field.hidden || field.label !== '') && /^[\w-]+$/.test(field.text);
  const content = baseline
    .read(response)
    .fields.filter(({ hidden, fieldPath }) => !hidden && !paths.has(fieldPath));
  return paths.size === 1 && flags.every(isFlag) && content.length > 0;
}

function formatMessage({ responses, allowed }: AcceptedDifference, { trial }: Comparison): string {
  const [response] = responses;
  if (responses.some(({ key }) => key !== response.key)) {
    const names = new Intl.ListFormat('en-GB').format(new Set(responses.map(({ name }) => name)));
    return `${responses.length} requests to ${names} were accepted together; one at a time, whichever goes first shuts the other out.`;
  }
  const count = `${responses.length} of ${selectResponses(trial, response.key).length} requests to ${response.name}`;
  if (allowed === 0) return `${count} were accepted together. Later, one at a time, none was.`;
  return isServed(response)
    ? `${count} were accepted together; one at a time, ${allowed} ${allowed === 1 ? 'is' : 'are'}.`
    : `${count} were answered ${response.status} together; one at a time, only the first ${allowed === 1 ? 'is' : `${allowed} are`}.`;
}

export function classifyAccepted(
  difference: AcceptedDifference,
  comparison: Comparison,
): Classification | undefined {
  const { responses, limits, allowed } = difference;
  const { trial, baseline, differences, isCompared } = comparison;
  const [response] = responses;
  const templates = limits.flatMap(({ firstOnly, laterOnly }) => [...firstOnly, ...laterOnly]);
  const isByText = templates.length > 0 && !templates.some((key) => key.startsWith(STATUS));
  const isRead = !responses.some(({ isWrite }) => isWrite);
  // A socket that gets a broadcast about the winner, and no refusal, has not itself been accepted.
  if (isByText && response.first.message && limits.some(({ laterOnly }) => laterOnly.length === 0))
    return undefined;
  if (allowed === 0 && (responses.length < 2 || response.first.expect)) return undefined;

  const steps = groupValues(responses, ({ key }) => key);
  const isTextOnly = isByText && !differences.some(({ type }) => type === 'state');
  const isSharedMessage = isTextOnly && mayShareMessage(difference, templates);
  // Two pages may each rightly show the other's old data. Only the state can show a real bug.
  const isStaleRead = isTextOnly && steps.length > 1 && (isRead || trial.state.length > 0);
  const isFlag = isTextOnly && isRead && differsOnlyInFlag(difference, templates, comparison);
  const kind = isFlag ? 'different-reply' : 'overrun';
  const spent = `So the run cannot tell how many should be. ${RESET_ADVICE}`;
  return {
    kind,
    subject: steps
      .map(([{ key }]) => key)
      .sort()
      .join('+'),
    isHarmful: !isStaleRead && !isFlag && !(isSharedMessage && isCompared('state')),
    inconclusiveReason:
      allowed === 0 ? spent : isSharedMessage && !isCompared('state') ? SHARED_MESSAGE : undefined,
    isUntestable: allowed === 0,
    rank: isByText ? RANKS.template : RANKS.status,
    describe() {
      const parts = steps.map((accepted) => {
        const profile = baseline.getProfile(accepted[0].key);
        const passes =
          limits.find((limit) => profile.limits.includes(limit))?.passes ?? profile.isSuccess;
        const all = [...accepted, ...profile.responses];
        const getExcerpt = (each: ObservedResponse): Field | undefined =>
          findDistinctiveField(
            baseline.read,
            each,
            all.filter((other) => passes(other) !== passes(each)),
          );
        const control = profile.samples.find((sample) => !sample.responses.every(passes))?.control;
        return { first: accepted[0], getExcerpt, control };
      });
      const fields = isByText
        ? parts.flatMap(({ first, getExcerpt }) => getExcerpt(first) ?? [])
        : [];
      return {
        message: formatMessage(difference, comparison),
        cause: CAUSES[kind],
        fix: KIND_FIXES[kind],
        comparisons: parts.flatMap(({ first, getExcerpt, control }) =>
          compareSideBySide(trial, control, first, getExcerpt),
        ),
        control: parts[0]?.control,
        marks: fields.map(({ text }) => text),
        ignore: fields[0] && getIgnoreEntry(fields[0]),
      };
    },
  };
}

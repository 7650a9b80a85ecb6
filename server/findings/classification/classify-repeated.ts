import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { formatDecimal, getMagnitude, ONE } from '../bodies/decimal.ts';
import type { Field } from '../bodies/fields.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { RepeatedDifference } from '../comparison/difference.ts';
import { getSeries, type Movement } from '../comparison/series.ts';
import type { Classification } from '../confirmation/candidate.ts';
import { truncateText } from '../format-text.ts';
import { areDistinct, groupValues } from '../observation/collections.ts';
import { LOCATION } from '../observation/head-fields.ts';
import { getIgnoreEntry } from '../observation/ignore.ts';
import { LIST_LENGTH, PART } from '../observation/reading.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { CAUSES, RANKS } from './advice.ts';
import { capitalize, compareSideBySide, formatFieldName } from './side-by-side.ts';

type Kind = 'duplicate-value' | 'lost-update' | 'different-reply';

/** In a read with more templates than this, a repeated value is incidental, and not its subject. */
const BRIEF_TEMPLATES = 15;
const HOUR_MS = 3_600_000;
const ID_NAME =
  /(?:^| )(?:id|uuid|number|no|nr|num|ref|reference|serial|ticket|invoice|code|slug|seat)$/;

/** A name can add a failure or choose its kind, and never removes one. */
function hasIdName({ label, fieldPath, template, text }: Field): boolean {
  const words = `${label || fieldPath} ${template}`
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .match(/\p{L}+/gu);
  return ID_NAME.test(words?.join(' ') ?? '') || /[#№] ?\d/.test(text);
}

/** Whether a value holds the time, as a trace id may. Requests that arrive at one instant then share it. */
function containsTime(text: string, { last }: ObservedResponse): boolean {
  const now = Date.parse(getHeaderValue(last.response?.headers ?? [], 'date') ?? '');
  return (text.match(/[\da-z]{8,}/gi) ?? []).some((word) =>
    [10, 16, 36].some((base) =>
      [now, now / 1000].some((time) => {
        const { length } = Math.floor(time).toString(base);
        const parsed = parseInt(
          word.slice(word.search(base === 10 ? /\d/ : /./)).slice(0, length),
          base,
        );
        return Math.abs((parsed * now) / time - now) < HOUR_MS;
      }),
    ),
  );
}

/** Whether the state is right, and has this text as the only value at some location. */
function isInState(
  text: string | undefined,
  { trial, differences, baseline }: Comparison,
): boolean {
  const columns = trial.state.flatMap((response) => [...baseline.read(response).values.values()]);
  return (
    !differences.some(({ type }) => type === 'state') &&
    columns.some(([value, other]) => !other && value?.text === text)
  );
}

/** Whether the shared value describes the record after all the writes, as its version or checksum does. */
function isReadAfterWrite(
  { value, responses }: RepeatedDifference,
  comparison: Comparison,
): boolean {
  const etag = getHeaderValue(responses[0].last.response?.headers ?? [], 'etag');
  return etag?.includes(value.text) === true || isInState(value.text, comparison);
}

/** Whether another counter in the same responses gave each its own number. */
function hasOwnNumbers(
  { responses, location }: RepeatedDifference,
  { baseline }: Comparison,
): boolean {
  return baseline
    .read(responses[0])
    .values.keys()
    .some((other) => {
      const series = getSeries(baseline, responses[0].name, other);
      const texts = series.listValues(responses).map(({ text }) => text);
      return (
        other !== location && texts.length > 1 && areDistinct(texts) && series.counter?.step === ONE
      );
    });
}

function getKind(
  difference: RepeatedDifference,
  movement: Movement | undefined,
  comparison: Comparison,
): Kind | undefined {
  const { value, responses, location, user } = difference;
  const { trial, baseline } = comparison;
  const [response] = responses;
  const { first, last, isWrite } = response;
  const series = getSeries(baseline, response.name, location, user);
  const isLocation = value.field.fieldPath === LOCATION;
  const isNamedId = hasIdName(value.field);
  // The page after a redirect is a separate read, which shows the result of all the writes.
  const isOwn = isLocation || (isWrite && first === last && !first.message);
  const isBrief = isWrite || baseline.read(response).templates.size <= BRIEF_TEMPLATES;

  if (movement) {
    const { stepCount, acceptedCount, lags, restarts } = movement;
    const isId = isLocation || isNamedId || value.type === 'id';
    const kind = isId ? 'duplicate-value' : 'lost-update';
    const isIssued = isLocation || (isOwn && isNamedId && value.field.label !== '');
    if (
      isIssued &&
      !isReadAfterWrite(difference, comparison) &&
      !hasOwnNumbers(difference, comparison)
    )
      return kind;
    if (stepCount === undefined || stepCount < 0) return undefined;
    // With no earlier trial, `stepCount` rests on an estimated start. If each request got its own
    // number, the shared one on the page after the redirect is a total that was read after the writes.
    if (!trial.previous && !restarts && first !== last && hasOwnNumbers(difference, comparison))
      return undefined;
    if (stepCount < acceptedCount) {
      const end = series.listValues(baseline.valid[0]?.responses).at(-1);
      return restarts && !isId && isInState(end?.text, comparison) ? 'different-reply' : kind;
    }
    // The counter lost no increment, though some responses may have shown an outdated value.
    if (!lags || !isBrief) return undefined;
    return isId ? kind : 'different-reply';
  }
  const isId = isLocation || isNamedId || value.type === 'id' || series.isRandom;
  if (
    !isId ||
    !isBrief ||
    location.includes(PART) ||
    (first !== last && !isLocation) ||
    !series.isAlwaysNew(trial)
  )
    return undefined;
  if (!isLocation && isReadAfterWrite(difference, comparison)) return 'different-reply';
  // One user's tabs may rightly share what their session holds, such as a form's token.
  const isInOneSession = !isNamedId && responses.every((each) => each.user === response.user);
  const mayBeShared = isInOneSession || containsTime(value.text, response);
  return isLocation || last.response?.status === 201 || (isOwn && !mayBeShared)
    ? 'duplicate-value'
    : 'different-reply';
}

export function classifyRepeated(
  difference: RepeatedDifference,
  comparison: Comparison,
): Classification | undefined {
  const { responses, location, value, user } = difference;
  const { trial, baseline } = comparison;
  const [{ name }] = responses;
  const series = getSeries(baseline, name, location, user);
  if (value.type === 'number' && series.isClock) return undefined;
  const measured = series.measureMovement(trial);
  const movement =
    value.type === 'id' && measured && getMagnitude(measured.step) !== ONE ? undefined : measured;
  const kind = getKind(difference, movement, comparison);
  if (!kind) return undefined;
  const alike = trial.responses.filter((response) => response.name === name);
  return {
    kind,
    subject: alike.reduce((a, b) => (b.first.step < a.first.step ? b : a)).key,
    isHarmful: kind !== 'different-reply',
    // A visible value is better evidence than one in the markup, or than a list's length.
    rank:
      (kind === 'different-reply' ? RANKS.text : RANKS.value) +
      (value.field.hidden || location.includes(LIST_LENGTH) ? 0.5 : 0),
    describe() {
      const formatSteps = (count = 0): string =>
        formatDecimal(
          (getMagnitude(movement?.step ?? 0n) * BigInt(Math.round(count * 1e6))) / 1_000_000n,
        ) + (value.type === 'time' ? ' hours' : '');
      const where = value.field.label ? ` in \`${value.field.label}\`` : '';
      const [control] = baseline.valid;
      return {
        message:
          kind === 'lost-update'
            ? `${capitalize(formatFieldName(value.field))} moved by ${formatSteps(movement?.stepCount)} for ${movement?.acceptedCount} requests to ${name} that were accepted together; one at a time, it moves by ${formatSteps(movement?.acceptedCount)}.`
            : `${responses.length} of ${alike.length} requests to ${name} were given ${truncateText(value.text)}${where} together; one at a time, each gets its own.`,
        cause: CAUSES[kind],
        fix: KIND_FIXES[kind],
        comparisons: groupValues(alike, ({ key }) => key).flatMap(([response]) =>
          compareSideBySide(
            trial,
            control,
            response,
            (each) => baseline.read(each).values.get(location)?.[0]?.field,
            true,
          ),
        ),
        control,
        marks: [value.text],
        ignore: getIgnoreEntry(value.field),
      };
    },
  };
}

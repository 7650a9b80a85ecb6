// Puts a hurried round's differences into words, beside a patient round.
import { KIND_FIXES } from '../../../protocol/finding-kinds.ts';
import type { HurrySchedule } from '../../../protocol/hurry.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type {
  Comparison as SideBySide,
  FindingKind,
  ResponseGroup,
} from '../../../protocol/report.ts';
import { type Decimal, formatDecimal } from '../bodies/decimal.ts';
import { formatField } from '../bodies/fields.ts';
import { formatFieldName, quoteField } from '../classification/side-by-side.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { StateDifference } from '../comparison/difference.ts';
import type { Description } from '../confirmation/candidate.ts';
import { formatRequestLine, truncateText } from '../format-text.ts';
import { groupValues } from '../observation/collections.ts';
import { STATUS } from '../observation/head-fields.ts';
import { getIgnoreEntry } from '../observation/ignore.ts';
import { isNumeric } from '../observation/measures.ts';
import { type Observation, PAGE } from '../observation/observation.ts';
import { getRequestsAndMessages, listRequests, type StepProfile } from './step-profiles.ts';

type Differences = [StateDifference, ...StateDifference[]];

interface Diagnosis extends Pick<Description, 'cause' | 'fix'> {
  /** The start of the finding's message. */
  condition: string;
}

const MAX_LINES = 6;
const MAX_EXCHANGES = 12;

export function diagnoseHurry(
  { way, step = 0, request: interrupted }: HurrySchedule,
  isOfPage: boolean,
  profiles: StepProfile[],
): Diagnosis & { kind: FindingKind; subject: string } {
  const request = profiles[step]?.requests.find(({ role }) => role === 'step');
  const name = request ? formatRequestLine(request) : 'its request';
  switch (way) {
    case 'double-press':
      return {
        ...{ kind: 'double-submit', subject: `press.${step + 1}` },
        condition: `When step ${step + 1} is pressed twice, ${name} is sent twice, and`,
        cause:
          'Usually the button stays live while its request is under way, and the server takes each request for a new one.',
        fix: KIND_FIXES['double-submit'],
      };
    case 'cut':
      return {
        ...{ kind: 'inconsistent-state', subject: `cut.${step + 1}` },
        condition: `When the page is left in the middle of ${name},`,
        cause:
          'Usually the server stops when the connection closes, and leaves a lock held or a change half made.',
        fix: 'Free the lock in a "finally" that also runs when the client has gone, and make the change one transaction.',
      };
    case 'leave':
      return {
        ...{ kind: 'inconsistent-state', subject: 'leave' },
        condition: `When the page is left in the middle of ${interrupted},`,
        cause:
          'Usually the cleanup for a closed connection runs before the handler has recorded what it must undo, or never runs.',
        fix: 'After each wait in the handler, check that the connection is still open. Register its cleanup before the first wait.',
      };
    case 'writes-reversed':
      return {
        ...{ kind: isOfPage ? 'stale-page' : 'lost-update', subject: 'writes' },
        condition: 'When the writes reach the target in reverse,',
        cause:
          'Usually the page sends a write while an earlier one is under way, and the server keeps whichever comes last.',
        fix: 'Send the next write only once the last is answered, or number the writes and have the server ignore an older one.',
      };
    default:
      return {
        ...{ kind: isOfPage ? 'stale-page' : 'inconsistent-state', subject: 'replies' },
        condition:
          way === 'replies-reversed'
            ? 'When the responses come in reverse,'
            : 'When a response comes after the next step,',
        cause:
          'Usually the page uses each response as it comes, though a later step has made that response out of date.',
        fix: KIND_FIXES['stale-page'],
      };
  }
}

/** The texts that each of the two rounds has more often than the other, at the paths that differ. */
function listDifferingTexts(
  differences: StateDifference[],
  trials: Observation[],
  { baseline }: Comparison,
): ResponseGroup[][] {
  const paths = new Set(differences.map(({ measure }) => measure.field.fieldPath));
  const sides = trials.map(({ state }) => {
    const response = state.findLast(({ key }) => key === differences[0]?.measure.response.key);
    const fields = (response ? baseline.read(response).fields : []).filter(({ fieldPath }) =>
      paths.has(fieldPath),
    );
    return Map.groupBy(fields, (field) =>
      truncateText(
        formatField({ ...field, label: field.fieldPath === STATUS ? 'status' : field.label }),
      ),
    );
  });
  return sides.map((side, index) =>
    [...side]
      .filter(([text, { length }]) => length !== sides[1 - index]?.get(text)?.length)
      .sort(([, a], [, b]) => b.length - a.length)
      .slice(0, MAX_LINES)
      .map(([reply, { length: count }]) => ({ reply, count, users: [], differs: true })),
  );
}

/** For data that carries over, of which only the change can be compared. */
function listChanges({ measure, actual, expected }: StateDifference): ResponseGroup[][] {
  const formatChange = (amount: Decimal): string =>
    isNumeric(measure)
      ? `${formatFieldName(measure.field)} moved by ${formatDecimal(amount)}`
      : `gained ${formatDecimal(amount)} like ${quoteField(measure.field)}`;
  return [actual, expected].map((amount) => [
    { reply: formatChange(amount), count: 1, users: [], differs: true },
  ]);
}

function compareWithPatient(differences: Differences, comparison: Comparison): SideBySide {
  const [{ measure, peers }] = differences;
  const byValue = differences.filter(({ view }) => view === 'value');
  const [hurried = [], patient = []] =
    byValue.length > 0
      ? listDifferingTexts(byValue, [comparison.trial, peers[0]], comparison)
      : listChanges(differences[0]);
  const orNothing = (groups: ResponseGroup[]): ResponseGroup[] =>
    groups.length > 0 ? groups : [{ reply: 'none of that', count: 1, users: [], differs: false }];
  return {
    request: measure.response.key === PAGE ? 'The page' : `${measure.response.name}, afterwards`,
    together: { round: comparison.trial.number, replies: orNothing(hurried) },
    inTurn: { round: peers[0].number, replies: orNothing(patient) },
  };
}

function formatSentence({ together, inTurn }: SideBySide, differences: Differences): string {
  const { key, name: requestName } = differences[0].measure.response;
  const name = key === PAGE ? 'the page' : requestName;
  if (differences.every(({ view }) => view === 'change'))
    return `in ${name}, ${together.replies[0]?.reply}. Done patiently, ${inTurn.replies[0]?.reply}.`;
  const [hurried, patient] = [together, inTurn].map(({ replies: [line] }) =>
    line?.differs ? `"${line.reply}"${line.count > 1 ? ` ${line.count} times` : ''}` : undefined,
  );
  if (!hurried) return `${name} lacks ${patient}, which it has when the steps are done patiently.`;
  return `${name} ends with ${hurried}. Done patiently, it ${patient ? `has ${patient}` : 'does not'}.`;
}

function listShownExchanges({ record }: Observation): Exchange[] {
  const reads = record.exchanges.filter(({ phase, role }) => phase === 'after' && role === 'step');
  const requests =
    record.hurry?.way === 'leave'
      ? getRequestsAndMessages(record).filter(({ step }) => step === record.hurry?.step)
      : listRequests(record);
  return [...requests.slice(0, MAX_EXCHANGES), ...reads.slice(0, MAX_EXCHANGES)];
}

/** The first of `differences` must be the one that describes the bug best. */
export function describeHurry(
  differences: Differences,
  comparison: Comparison,
  { condition, cause, fix }: Diagnosis,
): Description {
  const parts = groupValues(differences, ({ measure }) => measure.response.key);
  const comparisons = parts.map((part) => compareWithPatient(part, comparison));
  const [{ peers, measure }] = differences;
  return {
    ...{
      cause,
      fix,
      comparisons,
      listShownExchanges,
      control: peers[0],
      ignore: getIgnoreEntry(measure.field),
    },
    message: `${condition} ${formatSentence(comparisons[0] as SideBySide, parts[0] as Differences)}`,
    marks: comparisons.flatMap(({ together }) =>
      together.replies.flatMap(({ reply, differs }) => (differs ? reply : [])),
    ),
  };
}

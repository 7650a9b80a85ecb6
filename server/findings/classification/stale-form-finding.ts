import type { Finding } from '../../../protocol/report.ts';
import type { Field } from '../bodies/fields.ts';
import type { StaleForm } from '../confirmation/stale-form.ts';
import { listUsers } from '../format-text.ts';
import { selectResponses } from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';
import { isAction, type ObservedResponse } from '../observation/response.ts';
import { listEvidenceExchanges } from './findings.ts';
import { compareSideBySide, quoteField } from './side-by-side.ts';

const CAUSE =
  'Usually a save writes every field of the form, so it puts back the values that the form had when it was opened.';
const FIX =
  'Send a version with the form, and refuse a save whose version is old; or save only the fields that were changed.';

/** `outcome` is what holds only if no form is stale, such as `GET /profile has "Joanna"`. */
export function describeStaleForm(
  { lost, isConfirmed }: StaleForm<unknown>,
  subject: string,
  outcome: string,
): Omit<Finding, 'evidence'> {
  const users = [...new Set(lost[0].responses.filter(isAction).map(({ user }) => user))];
  const remark = isConfirmed ? '' : ' Too few checks were sent to confirm it.';
  return {
    id: `lost-update:${subject}`,
    kind: 'lost-update',
    severity: isConfirmed ? 'fail' : 'note',
    message: `${listUsers(users)} each opened a form and saved it, and one's change was undone, since the other's form was stale. ${outcome} only if each opens the form after the other has saved.${remark}`,
    cause: CAUSE,
    fix: FIX,
    rounds: lost.flatMap(({ record, number }) => (record.check ? [] : number)),
    alsoSequential: true,
    users,
    ...(!isConfirmed && { unsettled: true }),
  };
}

export function createStaleFormFinding(form: StaleForm, read: ReadResponse): Finding {
  const { lost, whole, kept } = form;
  const [race] = lost;
  const measure = kept.find(({ field }) => !field.hidden || field.label) ?? kept[0];
  const [firstRead] = whole.state as [ObservedResponse];
  const response = measure?.response ?? firstRead;
  const getExcerpt = (each: ObservedResponse): Field | undefined =>
    read(each).fields.find(({ fieldPath }) => fieldPath === measure?.field.fieldPath);
  const [raced, sequential] = [
    selectResponses(race, response.key),
    selectResponses(whole, response.key),
  ];
  const change = measure ? quoteField(measure.field) : 'one of the changes';
  return {
    ...describeStaleForm(form, response.key, `${response.name} has ${change}`),
    evidence: [
      {
        round: race.number,
        exchanges: listEvidenceExchanges(race, raced),
        inTurn: { round: whole.number, exchanges: listEvidenceExchanges(whole, sequential) },
        marks: [
          ...new Set([...raced, ...sequential].flatMap((each) => getExcerpt(each)?.text ?? [])),
        ],
      },
    ],
    comparisons: compareSideBySide(race, whole, response, getExcerpt, true),
  };
}

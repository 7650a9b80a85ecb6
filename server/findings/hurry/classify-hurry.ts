// Which differences from the patient rounds a correct page may show, and what the rest amount to.
import { getHurryKey } from '../../../protocol/hurry.ts';
import { isIdGap } from '../classification/id-gaps.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { Difference, StateDifference } from '../comparison/difference.ts';
import type { Classification } from '../confirmation/candidate.ts';
import { getSentValues } from '../credentials.ts';
import { MEASURE_TYPES } from '../observation/measures.ts';
import { type Observation, PAGE } from '../observation/observation.ts';
import { type Alternative, listAlternatives, PATIENT } from './alternatives.ts';
import { describeHurry, diagnoseHurry } from './describe-hurry.ts';
import { findRepeatedWrites, hasMergedWrites, tookEffect } from './effects.ts';
import type { StepProfile } from './step-profiles.ts';

const REMARKS = {
  'counts-both': 'Two patient presses give the same, so that may be what the button is for.',
  ignored: 'The page ignored a press while it was waiting for a response.',
  pageOnly: 'What the "after" steps read did not change, so the target may have ignored it.',
};

const isOfPage = ({ measure }: StateDifference): boolean => measure.response.key === PAGE;

/** Whether a path has the same values, as it has if two records were only created in the other order. */
function hasSwappedValues(
  { measure, peers: [control] }: StateDifference,
  { trial, baseline }: Comparison,
): boolean {
  const listValues = ({ state }: Observation): string =>
    state
      .filter(({ key }) => key === measure.response.key)
      .flatMap((response) =>
        baseline
          .read(response)
          .fields.filter(({ fieldPath }) => fieldPath === measure.field.fieldPath),
      )
      .flatMap(({ values }) => values.map(({ text }) => text))
      .sort()
      .join();
  return measure.value !== undefined && listValues(trial) === listValues(control);
}

/** Only repeated text or a changed number shows two presses, since a correct page may say that one was refused. */
function showsBothPresses(
  { measure: { type }, actual, expected }: StateDifference,
  { trial }: Comparison,
  profiles: StepProfile[],
): boolean {
  const isAccepted = findRepeatedWrites(trial.record, profiles).every(
    ({ response }) => response && response.status < 400,
  );
  return (
    isAccepted && (type === 'number' || (type === 'template' && expected > 0n && actual > expected))
  );
}

/** A revision number or a history's length only counts saves, and is no content. */
function isContent(
  { measure, view, actual, expected, peers }: StateDifference,
  { baseline }: Comparison,
  profiles: StepProfile[],
): boolean {
  if (view !== 'value') return false;
  if (measure.type === 'template') return actual === 0n || expected === 0n;
  const text = baseline.measures.find(measure, peers[0])?.value?.text;
  const wasSent = profiles
    .flatMap(({ requests }) => requests.flatMap(getSentValues))
    .some(([, sent]) => sent === text);
  return wasSent && (measure.type === 'number' || actual === 0n);
}

/** The other patient round that gives the same amount, or one beyond it. */
function findAlternative(
  { measure, view, actual, expected }: StateDifference,
  { trial, baseline }: Comparison,
  profiles: StepProfile[],
): Alternative | undefined {
  return listAlternatives(trial.record, profiles).find(({ schedule }) =>
    baseline.valid.some((control) => {
      const amount =
        control.order === getHurryKey(schedule)
          ? baseline.state.getMedian(measure, control, view)
          : undefined;
      return amount !== undefined && (actual - expected) * (actual - amount) <= 0n;
    }),
  );
}

/** Undefined if a correct page may give the difference. It has a `remark` if it is a note at most. */
function assess(
  difference: StateDifference,
  comparison: Comparison,
  profiles: StepProfile[],
): { remark?: string } | undefined {
  const { record, state } = comparison.trial;
  const { way, step } = record.hurry ?? PATIENT;
  const isDouble = way === 'double-press';
  if (['repeats', 'row'].includes(difference.measure.type) || !tookEffect(record)) return undefined;
  if (isDouble && findRepeatedWrites(record, profiles).length === 0) return undefined;
  if (isDouble && isOfPage(difference) && !showsBothPresses(difference, comparison, profiles))
    return undefined;
  if (hasSwappedValues(difference, comparison) || isIdGap(difference, comparison)) return undefined;
  const alternative = findAlternative(difference, comparison, profiles);
  if (alternative) return alternative.note && { remark: REMARKS[alternative.note] };
  if (
    step === undefined &&
    hasMergedWrites(record, profiles) &&
    !isContent(difference, comparison, profiles)
  )
    return undefined;
  // If there are `after` steps, the data that they read decides whether a second press had an effect.
  return isDouble && isOfPage(difference) && state.length > 1 ? { remark: REMARKS.pageOnly } : {};
}

export function classifyHurry(
  difference: Difference,
  comparison: Comparison,
  profiles: StepProfile[],
): Classification | undefined {
  const { trial, baseline, differences } = comparison;
  const schedule = trial.record.hurry ?? PATIENT;
  const assessment =
    difference.type === 'state' &&
    baseline.hasRepeatedOrder &&
    assess(difference, comparison, profiles);
  if (!assessment) return undefined;
  const { measure } = difference;
  const listRelated = (): StateDifference[] =>
    differences.filter((other): other is StateDifference => {
      const otherAssessment =
        other.type === 'state' && other !== difference && assess(other, comparison, profiles);
      return Boolean(otherAssessment) && (otherAssessment || {}).remark === assessment.remark;
    });
  const isPageAffected =
    isOfPage(difference) || (schedule.step === undefined && listRelated().some(isOfPage));
  const { kind, subject, ...diagnosis } = diagnoseHurry(schedule, isPageAffected, profiles);
  return {
    ...{ kind, subject, remark: assessment.remark },
    isHarmful: assessment.remark === undefined,
    isUntestable: assessment.remark !== undefined,
    // What a person would see ranks first: the page for late responses, and the data for the rest.
    rank:
      MEASURE_TYPES.indexOf(measure.type) +
      (measure.field.hidden ? 20 : 0) +
      (isOfPage(difference) === (schedule.step === undefined) ? 0 : 10),
    describe: () => describeHurry([difference, ...listRelated()], comparison, diagnosis),
  };
}

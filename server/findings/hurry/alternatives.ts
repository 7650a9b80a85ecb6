// After hurried steps, a correct page may end as it would after patient steps with one repeated or
// some left out. This file lists those alternative patient rounds.
import type { HurrySchedule } from '../../../protocol/hurry.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import { formatRequestLine } from '../format-text.ts';
import { listRequests, type StepProfile } from './step-profiles.ts';

export const PATIENT: HurrySchedule = { kind: 'hurry', way: 'patient' };

export interface Alternative {
  schedule: HurrySchedule;
  /** Set if ending like this alternative should be reported as a note. */
  note?: 'counts-both' | 'ignored';
}

const onlyReads = (profile?: StepProfile): boolean =>
  profile !== undefined &&
  !profile.leaves &&
  profile.requests.length > 0 &&
  !profile.requests.some(isWrite);

/** The steps whose work the next step replaces, so that a page may rightly drop it. */
function findReplacedSteps(profiles: StepProfile[]): number[] {
  return profiles.flatMap((profile, index) => {
    const next = profiles.slice(index + 1).find(({ requests }) => requests.length > 0);
    return profile.refilled || (onlyReads(profile) && onlyReads(next)) ? index : [];
  });
}

/** The presses that sent nothing, then or later, as when a page ignores clicks while it is busy. */
function findIgnoredSteps(profiles: StepProfile[], round: RoundRecord): number[] {
  const [expected, sent] = [profiles.flatMap(({ requests }) => requests), listRequests(round)];
  return profiles.flatMap(({ presses, requests: [first] }, index) => {
    if (!presses || !first) return [];
    const [expectedAlike = [], alike = []] = [expected, sent].map((all) =>
      all.filter((each) => formatRequestLine(each) === formatRequestLine(first)),
    );
    return alike.length < expectedAlike.length && !alike.some(({ step }) => step === index)
      ? index
      : [];
  });
}

/** The patient rounds, other than the plain one, with which a hurried round must be compared. */
export function listAlternatives(round: RoundRecord, profiles: StepProfile[]): Alternative[] {
  const { way, step = 0, request } = round.hurry ?? PATIENT;
  const leaving = (without: number[], note?: Alternative['note']): Alternative[] =>
    without.length > 0 ? [{ schedule: { ...PATIENT, without }, note }] : [];
  if (way === 'double-press') return [{ schedule: { ...PATIENT, step }, note: 'counts-both' }];
  if (way === 'cut') return leaving([step]);
  if (way === 'leave') {
    const unsent = { ...PATIENT, step, request };
    return [{ schedule: unsent }, { schedule: { ...unsent, answered: true } }];
  }
  return [
    ...leaving(findReplacedSteps(profiles)),
    ...leaving(findIgnoredSteps(profiles, round), 'ignored'),
  ];
}

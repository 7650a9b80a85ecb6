// One bug can cause many differences. The one that describes it best becomes the finding.
import { formatHurryTitle } from '../../../protocol/hurry.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type { Evidence, Finding } from '../../../protocol/report.ts';
import type { Candidate, Hit } from '../confirmation/candidate.ts';
import { groupValues } from '../observation/collections.ts';
import { type Observation, selectResponses } from '../observation/observation.ts';
import { isAction, type ObservedResponse } from '../observation/response.ts';
import type { Standing } from './standing.ts';

export interface Decided extends Standing {
  candidate: Candidate;
}

const MAX_EVIDENCE = 3;
const MAX_RESPONSES = 10;
const PRECEDENCE: Standing['as'][] = ['fail', 'unsettled', 'note'];

const listExchanges = (responses: ObservedResponse[]): Exchange[] => [
  ...new Set(responses.slice(0, MAX_RESPONSES).flatMap(({ first, last }) => [first, last])),
];

/** The exchanges to show as evidence. If `shown` are state reads, the raced requests go first. */
export function listEvidenceExchanges(trial: Observation, shown: ObservedResponse[]): Exchange[] {
  if (shown[0]?.first.phase !== 'after') return listExchanges(shown);
  return [...listExchanges(trial.responses.filter(isAction)), ...listExchanges(shown.slice(0, 1))];
}

function createEvidence({ trial, difference: { responses }, classification }: Hit): Evidence {
  const { marks, control, listShownExchanges = listEvidenceExchanges } = classification.describe();
  const sequential = groupValues(responses, ({ key }) => key).flatMap(([{ key }]) =>
    control ? selectResponses(control, key) : [],
  );
  return {
    round: trial.number,
    exchanges: listShownExchanges(trial, responses),
    ...(control &&
      sequential.length > 0 && {
        inTurn: { round: control.number, exchanges: listShownExchanges(control, sequential) },
      }),
    marks: [...new Set(marks)],
  };
}

const getType = ({ candidate }: Decided): Hit['difference']['type'] =>
  candidate.hit.difference.type;
const getSubject = ({ candidate }: Decided): string => candidate.hit.classification.subject;
const isAtOffsets = ({ candidate }: Decided): boolean =>
  candidate.hit.trial.schedule.kind === 'offsets';

/** Whether `other` is only another symptom of the bug that `leader` reports. */
function isSymptom(leader: Decided, other: Decided): boolean {
  const isSameSubject = [getSubject(leader), ...getSubject(leader).split('+')].includes(
    getSubject(other),
  );
  const { schedule } = other.candidate.hit.trial;
  if (schedule.kind === 'hurry')
    return (
      isSameSubject ||
      (leader.as === 'fail' &&
        schedule.step === undefined &&
        leader.candidate.differenceId === other.candidate.differenceId)
    );
  const isInSameRounds = other.candidate.rounds.some((round) =>
    leader.candidate.rounds.includes(round),
  );
  // What differs at a pause point also shows in the responses, and in the rounds together.
  if (getType(leader) === 'rows' && leader.as === 'fail')
    return isInSameRounds || getType(other) === 'rows' || other.as !== 'fail';
  if (getType(leader) === 'error') {
    // The damage that a crash leaves is a finding of its own. A read that fails is the same error again.
    const isFailedRead = other.candidate.hit.difference.responses.every(
      ({ result }) => result !== 'served',
    );
    return getType(other) === 'error'
      ? isSameSubject || isInSameRounds || other.as !== 'fail'
      : isInSameRounds && (other.as !== 'fail' || isFailedRead);
  }
  if (getType(other) === 'error') return false;
  return (
    isSameSubject ||
    getType(other) === 'state' ||
    (other.as !== 'fail' && (isInSameRounds || leader.as === 'fail'))
  );
}

function createFinding(
  { candidate, as, remark }: Decided,
  symptoms: Decided[],
  lastPlannedRound: number,
  reduced: Candidate[],
): Finding {
  const { hit, hits } = candidate;
  const { kind, subject } = hit.classification;
  const { message, cause, fix, comparisons, ignore } = hit.classification.describe();
  // A wrong state after the same round is the best evidence that a difference in the responses does harm.
  const stateHits = symptoms.flatMap((each) =>
    getType(each) === 'state' && (each.as === as || each.candidate.test.isSignificant)
      ? each.candidate.hits
      : [],
  );
  const damage =
    hit.difference.type === 'state' || hit.difference.type === 'error'
      ? undefined
      : stateHits.find(({ trial }) => trial === hit.trial)?.classification.describe();
  const alike = [
    candidate,
    ...symptoms.flatMap((each) =>
      (each.as === as ||
        (each.as === 'unsettled' &&
          each.candidate.rounds.length > 1 &&
          getType(each) === 'error')) &&
      each.candidate.hit.classification.kind === kind
        ? each.candidate
        : [],
    ),
    ...reduced.filter(
      (each) => each.hit.classification.subject === subject && candidate.scheduleKey !== 'together',
    ),
  ];
  const rounds = alike.flatMap((each) =>
    each.rounds.filter((round) => each.scheduleKey === 'offsets' || round <= lastPlannedRound),
  );
  return {
    id: `${kind}:${subject}`,
    kind,
    severity: as === 'fail' ? 'fail' : 'note',
    message: [message, damage?.stateSentence, remark].filter(Boolean).join(' '),
    cause,
    fix,
    // A finding that only checks showed lists the checks' round numbers.
    rounds: [...new Set(rounds.length > 0 ? rounds : candidate.rounds)].sort((a, b) => a - b),
    alsoSequential: false,
    users: [
      ...new Set(hits.flatMap(({ difference }) => difference.responses.map(({ user }) => user))),
    ],
    evidence: hits.slice(0, MAX_EVIDENCE).map(createEvidence),
    ...(comparisons.length > 0 && {
      comparisons: [...comparisons, ...(damage?.comparisons ?? [])],
    }),
    ...(ignore && { ignore }),
    ...(as === 'unsettled' && { unsettled: true }),
  };
}

/** `reduced` are the candidates that races of fewer requests have replaced. */
export function createFindings(
  all: Decided[],
  lastPlannedRound: number,
  reduced: Candidate[] = [],
): Finding[] {
  const sorted = all
    .filter(({ as }) => PRECEDENCE.includes(as))
    .sort(
      (a, b) =>
        PRECEDENCE.indexOf(a.as) - PRECEDENCE.indexOf(b.as) ||
        a.candidate.hit.classification.rank - b.candidate.hit.classification.rank ||
        Number(isAtOffsets(a)) - Number(isAtOffsets(b)) ||
        b.candidate.rounds.length - a.candidate.rounds.length,
    );
  const bugs = new Map<Decided, Decided[]>();
  for (const decided of sorted) {
    const leader = bugs.keys().find((each) => isSymptom(each, decided));
    if (leader) bugs.get(leader)?.push(decided);
    else bugs.set(decided, []);
  }
  return [...bugs].map(([leader, symptoms]) =>
    createFinding(leader, symptoms, lastPlannedRound, reduced),
  );
}

/** For a difference that does not look like the race's doing. */
export function formatWarning({ hit: { difference, trial }, races, controls }: Candidate): string {
  const [{ name, status }] = difference.responses;
  if (trial.schedule.kind === 'hurry')
    return `${name} ended differently in round ${trial.number} (${formatHurryTitle(trial.schedule)}), and not in the checks. That does not look like the hurry's doing.`;
  const { count, hits } = controls;
  const also = hits > 0 ? `and in ${hits} of ${count} checks one at a time` : 'and then no more';
  return `${name} went wrong (${status}) in ${races.hits} of ${races.count} races, ${also}. That does not look like the race's doing.`;
}

import { getHurryKey } from '../../../protocol/hurry.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import { isAction, isCrashOrTimeout, type ObservedResponse } from './response.ts';

/** The key of the pseudo-response that stands for the final page of a `hurry` round. */
export const PAGE = 'page';

export interface ObservedLane {
  step: number;
  user: string;
  /** Its index among the lanes of a whole race. */
  index: number;
}

/** A trial's responses and state. The trial before it shows what this one changed. */
export interface Observation {
  number: number;
  record: RoundRecord;
  schedule: Schedule;
  /** Whether nothing overlapped: the steps were sent sequentially, or done patiently. */
  isControl: boolean;
  /** The lanes that took part. */
  lanes: ObservedLane[];
  /** Equal for controls in which the same users did the same steps in the same order. */
  order: string;
  /** Of the race phase, in the order in which they were answered. */
  responses: ObservedResponse[];
  /** What the `after` steps read. */
  state: ObservedResponse[];
  /** False if a session had ended, or the record cannot show what a request did. */
  isComplete: boolean;
  /** When the state was read, in milliseconds since the epoch. */
  readAt: number;
  /** Whether the state was read again and again until `settle` had passed. */
  wasWatched?: boolean;
  /** The keys of the reads that the trial beside it sent too, with no reset in between. */
  carriedOver?: Set<string>;
  previous?: Pick<Observation, 'number' | 'responses' | 'state' | 'readAt'>;
  nextResponses?: ObservedResponse[];
}

export const formatOrder = (lanes: Pick<ObservedLane, 'step' | 'user'>[]): string =>
  lanes.map(({ step, user }) => `${step} ${user}`).join('\n');

/** Equal for races that one confirmation can repeat. */
export function getScheduleKey(schedule: Schedule): string {
  if (schedule.kind === 'hurry') return getHurryKey(schedule);
  if (schedule.kind === 'pause')
    return `pause ${schedule.lanes.join()} ${schedule.fingerprint} ${schedule.occurrence}`;
  return schedule.kind === 'together' && schedule.lanes
    ? `together ${schedule.lanes.join()}`
    : schedule.kind;
}

/** Whether it is a control that sent none of the race, which shows the state before the race. */
export const isEmptyControl = ({ schedule }: Observation): boolean =>
  schedule.kind === 'in-turn' && schedule.order?.length === 0;

/** The number of `after` requests. It tells crowds of different sizes apart. */
export const countReads = ({ state }: Observation): number =>
  state.filter(({ first }) => first.role === 'step').length;

export const countFailures = ({ responses, state }: Observation): number =>
  [...responses.filter(isAction), ...state].filter(isCrashOrTimeout).length;

export const selectResponses = (
  { responses, state }: Observation,
  key: string,
): ObservedResponse[] => [...responses, ...state].filter((response) => response.key === key);

/** The lanes in the order in which they were answered, which is the likeliest to give its result. */
export function getAnswerOrder({ lanes, responses }: Observation): ObservedLane[] {
  const answered = responses.filter(isAction).flatMap(({ lane }) => lanes[lane] ?? []);
  return [...new Set([...answered, ...lanes])];
}

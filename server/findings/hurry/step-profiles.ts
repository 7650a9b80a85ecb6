// What each step does when it is done patiently, and so which schedules have anything to do.
import type { HurrySchedule, HurryWay } from '../../../protocol/hurry.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../../protocol/records.ts';
import { isNavigation, isWrite, getRequestKind } from '../../../protocol/request-kind.ts';
import type { HurriedStep } from '../../scenario/index.ts';
import { formatRequestLine } from '../format-text.ts';
import {
  findInterruptibleRequests,
  type InterruptibleRequest,
  isSocketExchange,
  listLeaveSchedules,
} from './leave-schedules.ts';

export interface StepProfile extends HurriedStep {
  /** Its app requests in the first patient round, but for those that the page sends anyway. */
  requests: Exchange[];
  /** Whether its first request is for another page. */
  leaves: boolean;
  /** The requests and socket messages during which its page can be left. */
  interruptible: InterruptibleRequest[];
}

/** The requests of a round's steps that a schedule can delay. */
export function listRequests(round: RoundRecord): Exchange[] {
  return getRequestsAndMessages(round).filter((exchange) => !isSocketExchange(exchange));
}

/** As `listRequests`, with socket handshakes and messages. */
export function getRequestsAndMessages({ exchanges }: RoundRecord): Exchange[] {
  const raced = exchanges.filter((each) => each.phase === 'race' && isAppRequest(each));
  const passing = new Set(raced.filter(({ notRaced }) => notRaced).map(formatRequestLine));
  return raced.filter(
    (each) =>
      !passing.has(formatRequestLine(each)) &&
      getRequestKind({ ...each.request, resourceType: each.resourceType }) !== 'beacon',
  );
}

export function createStepProfiles(steps: HurriedStep[], patient: RoundRecord): StepProfile[] {
  const all = listRequests(patient);
  const withMessages = getRequestsAndMessages(patient);
  return steps.map((step, index) => {
    const requests = all.filter((each) => each.step === index);
    const [first] = requests;
    const leaves = first !== undefined && isNavigation(first.request.headers);
    const stepExchanges = withMessages.filter((exchange) => exchange.step === index);
    const interruptible = findInterruptibleRequests(stepExchanges, leaves);
    return { ...step, requests, leaves, interruptible };
  });
}

const listFetches = ({ requests }: StepProfile): Exchange[] =>
  requests.filter(({ request }) => !isNavigation(request.headers));

/** Why each kind of schedule may not apply to a scenario. */
export const NOTHING_TO_DO: Record<Exclude<HurryWay, 'patient'>, string> = {
  'replies-late': "No step follows another step's request on the same page.",
  'replies-reversed': 'The steps make fewer than two requests on one page.',
  'writes-reversed': 'The steps make fewer than two writes on one page.',
  'double-press': 'No click writes.',
  cut: "No step leaves the page straight after another step's request.",
  leave: "No step opens a page straight after a socket message, or after a page's own requests.",
};

export function listSchedules(profiles: StepProfile[]): HurrySchedule[] {
  const indexes = [...profiles.keys()];
  /** The steps that can be done before a step's responses have come, and that step itself. */
  const getRunFrom = (index: number): StepProfile[] => {
    const end = profiles.findIndex(
      (each, position) => position > index && (each.leaves || each.picks),
    );
    return profiles.slice(index, end < 0 ? undefined : end);
  };
  const runs = indexes.map(getRunFrom);
  const overtaken = runs.some(
    ([first, ...rest]) =>
      first && listFetches(first).length > 0 && rest.some(({ waits }) => !waits),
  );
  const hasTwo = (test: (each: Exchange) => boolean): boolean =>
    runs.some((run) => run.flatMap(listFetches).filter(test).length > 1);
  const when = (applies: boolean, way: HurryWay, step?: number): HurrySchedule[] =>
    applies ? [{ kind: 'hurry', way, ...(step !== undefined && { step }) }] : [];
  return [
    ...when(overtaken, 'replies-late'),
    ...when(hasTwo(Boolean), 'replies-reversed'),
    ...when(hasTwo(isWrite), 'writes-reversed'),
    ...profiles.flatMap(({ clicks, requests }, index) =>
      when(clicks && requests.some(isWrite), 'double-press', index),
    ),
    ...profiles.flatMap(({ leaves, requests }, index) =>
      when(!leaves && requests.length > 0 && profiles[index + 1]?.leaves === true, 'cut', index),
    ),
    ...listLeaveSchedules(profiles),
  ];
}

/**
 * When to cut a request in round `attempt` (from 0). Golden-ratio steps spread any number of
 * attempts evenly over the request's duration.
 */
export function computeCutOffset({ requests: [first] }: StepProfile, attempt: number): number {
  const tookMs = (first?.firstByteMs ?? first?.endedMs ?? 0) - (first?.sentMs ?? 0);
  const goldenRatio = (Math.sqrt(5) - 1) / 2;
  return Math.round(Math.max(0, tookMs) * ((0.5 + attempt * goldenRatio) % 1));
}

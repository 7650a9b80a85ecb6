// Infers limits from controls: the first responses have one template, and the rest have another.
import { groupValues } from '../observation/collections.ts';
import { STATUS } from '../observation/head-fields.ts';
import type { Observation } from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { isRateLimited } from '../visits.ts';

/** One control's responses to one request. */
export interface Sample {
  control: Observation;
  responses: ObservedResponse[];
}

export interface Limit {
  /** The templates that only the first responses have, and those that only the later ones have. */
  firstOnly: string[];
  laterOnly: string[];
  /** Whether the later ones are other responses, and not the same record with a field changed. */
  isRefusal: boolean;
  passes: Predicate;
}

type Predicate = (response: ObservedResponse) => boolean;

/** The share of controls that must agree. Other people's writes may change a control's result. */
export const MAJORITY = 0.6;

const isPrefix = (flags: boolean[]): boolean =>
  !flags.some((flag, index) => flag && flags[index - 1] === false);

/** Whether every request after the first refusal is refused too, overall or for each user. */
function switchesOnce(responses: ObservedResponse[], isLikeFirst: Predicate): boolean {
  const byUser = groupValues(responses, ({ user }) => user);
  const isPerUser =
    byUser.length < responses.length && byUser.every((group) => isPrefix(group.map(isLikeFirst)));
  return isPerUser || isPrefix(responses.map(isLikeFirst));
}

function isRefusal(read: ReadResponse, first: ObservedResponse, later: ObservedResponse): boolean {
  const [firstFields = [], laterFields = []] = [first, later].map((response) =>
    read(response).fields.filter(({ hidden }) => !hidden),
  );
  const [firstPaths, laterPaths] = [firstFields, laterFields].map((fields) =>
    [...new Set(fields.map(({ fieldPath }) => fieldPath))].join(),
  );
  const isRecord = firstFields.length > 2 && firstFields.every(({ label }) => label);
  return !isRecord || first.status !== later.status || firstPaths !== laterPaths;
}

/**
 * A limit shows as templates that appear together, and that distinguish the first responses from the
 * later ones. `hasUnseenText` tells whether a response may be a differently worded refusal.
 */
export function findLimits(
  samples: Sample[],
  varyingTemplates: string[],
  read: ReadResponse,
  hasUnseenText: (response: ObservedResponse, templates: string[]) => boolean,
): Limit[] {
  const createLimit = (
    group: Sample[],
    leader: ObservedResponse,
    isLikeFirst: Predicate,
  ): Limit | undefined => {
    const later = group.flatMap(({ responses }) => responses).find((each) => !isLikeFirst(each));
    const switching = group.filter(({ responses }) => switchesOnce(responses, isLikeFirst));
    if (!later || switching.length < MAJORITY * group.length) return undefined;
    const [firstOnly, laterOnly]: [string[], string[]] = [[], []];
    const passes: Predicate = (response) => {
      const { templates } = read(response);
      return (
        response.last.response?.status === leader.last.response?.status &&
        firstOnly.every((key) => templates.has(key)) &&
        !laterOnly.some((key) => templates.has(key)) &&
        (firstOnly.length > 0 || !hasUnseenText(response, laterOnly))
      );
    };
    return { firstOnly, laterOnly, passes, isRefusal: isRefusal(read, leader, later) };
  };

  const limits = new Map<string, Limit | undefined>();
  // A request that a rate limit turned away never met any other limit.
  const admitted = samples.map(({ control, responses }) => ({
    control,
    responses: responses.filter(({ last }) => !isRateLimited(last)),
  }));
  for (const key of varyingTemplates) {
    const group = key === `${STATUS}\n429` || key === `${STATUS}\n503` ? samples : admitted;
    const leaders = group.flatMap(({ control, responses: [response] }) =>
      response && response.first.step === control.lanes[0]?.step ? response : [],
    );
    const [leader] = leaders;
    if (!leader || leader.result === 'crashed') continue;
    const isInFirst = read(leader).templates.has(key);
    const isLikeFirst: Predicate = (response) => read(response).templates.has(key) === isInFirst;
    if (!leaders.every(isLikeFirst)) continue;
    const pattern = group
      .map(({ responses }) => responses.map(isLikeFirst).map(Number).join(''))
      .join();
    const limit = limits.getOrInsertComputed(pattern, () =>
      createLimit(group, leader, isLikeFirst),
    );
    limit?.[isInFirst ? 'firstOnly' : 'laterOnly'].push(key);
  }
  return [...limits.values()].filter((limit) => limit !== undefined);
}

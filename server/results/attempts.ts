import type { Exchange, Failure, Lane, RoundRecord } from '../../protocol/records.ts';
import { findRefusal, describeUnmet } from '../findings/index.ts';
import { isRedirectLoop } from '../gate/http/redirect.ts';

/**
 * `served`: a success, or a status that the step expects. `refused`: the app's own 4xx or 5xx.
 * `deflected`: turned away in front of the app. `early`: answered before it was whole.
 * `failed`: no whole response. `absent`: its tab left.
 */
export type Fate = 'served' | 'refused' | 'deflected' | 'looped' | 'early' | 'failed' | 'absent';

/** What came of one request of a round's race. */
export interface Attempt {
  fate: Fate;
  /** The step and its redirects. */
  chain: Exchange[];
  /** Of the chain's last exchange, as are the next two. */
  origin: string;
  status: number | undefined;
  failure: Failure | null;
}

/** What a server or a front end answers when the app behind it was not reached. */
const NOT_REACHED = [408, 421, 429, 502, 503, 504];

/** One for each request that reached the gate. */
export function getAttempts({ lanes, exchanges }: RoundRecord): Attempt[] {
  const steps = exchanges.filter(({ role }) => role !== 'resource');
  const chains = Map.groupBy(steps, ({ visit }) => visit);
  return lanes.flatMap(({ visit, outcome }) => {
    const chain = chains.get(visit) ?? [];
    const last = chain.at(-1);
    if (!last) return [];
    const { request, response, failure } = last;
    const { origin } = new URL(request.url);
    return {
      fate: classifyAttempt(outcome, chain, last),
      chain,
      origin,
      status: response?.status,
      failure,
    };
  });
}

/** What a served request was told in place of a success, unless its step's `expect` foresees that. */
export function findAttemptRefusal(
  { chain }: Attempt,
  { exchanges }: RoundRecord,
): string | undefined {
  const [first, last] = [chain[0], chain.at(-1)];
  if (!first || !last) return undefined;
  const foresees = (expect: Exchange['expect']): boolean =>
    Boolean(expect?.contains ?? expect?.shows ?? expect?.status?.some((item) => item >= 300)) &&
    !describeUnmet(expect ?? {}, chain);
  if (foresees(first.expect) || foresees(first.raceExpect)) return undefined;
  const earlier = exchanges.filter(
    ({ phase, user, role }) => phase === 'before' && user === first.user && role !== 'resource',
  );
  return findRefusal(first, last, earlier);
}

/** The different statuses of some attempts, as a list to be read. */
export function formatStatuses(attempts: Attempt[]): string {
  return [...new Set(attempts.map(({ status }) => status))].sort().join(', ');
}

function classifyAttempt(outcome: Lane['outcome'], chain: Exchange[], last: Exchange): Fate {
  const { response, failure } = last;
  if (outcome === 'early') return 'early';
  // A tab that declines a download has not cut the target short.
  if (failure && failure.kind !== 'abandoned') return 'failed';
  if (outcome !== 'sent' || !response) return 'absent';
  if (isRedirectLoop(chain)) return 'looped';
  const { status } = response;
  const expected = [chain[0]?.expect, chain[0]?.raceExpect].flatMap((item) => item?.status ?? []);
  if (status < 400 || expected.includes(status)) return 'served';
  return NOT_REACHED.includes(status) ? 'deflected' : 'refused';
}

import { getHeaderValues } from '../../protocol/headers.ts';
import type { Exchange, Failure, Lane, RoundRecord } from '../../protocol/records.ts';
import { isWrite } from '../../protocol/request-kind.ts';
import {
  type Attempt,
  getAttempts,
  type Fate,
  findAttemptRefusal,
  formatStatuses,
} from './attempts.ts';
import {
  CLIENT_CERTIFICATE,
  explainFailure,
  getFixForChallenge,
  PROXY_PASSWORD,
} from './explain-failure.ts';

/** Why a round tested nothing. */
export interface Uncounted {
  reason: string;
  exchanges: Exchange[];
  screenshot?: string;
  /** Further rounds would only repeat it, slowly. */
  fatal?: boolean;
  /** The app did answer enough requests, though it served none. */
  answered?: boolean;
  /** The step's `expect` allows for refusals, as when a coupon is spent. */
  foreseen?: boolean;
}

/** These may be the race's own doing, or pass by the next round. */
const PASSING: Failure['kind'][] = ['dropped', 'unsent', 'stale'];

const WEIGHED = [400, 401, 403, 422];
const BARRED = [423, 429];
const APART = 'No two tabs had a request at the gate at the same time, so nothing raced.';

/** Undefined for a round that counts: enough of its requests reached the app, and it served one. */
export function getUncountedReason(
  round: RoundRecord,
  fire: 'gate' | 'direct',
): Uncounted | undefined {
  if (round.hurry) return whyUnread(round);
  const alone = round.kind === 'control' || round.check?.kind === 'in-turn' || fire === 'direct';
  const stuck = round.lanes.filter(({ fault }) => fault !== undefined);
  // In turn, the first user may rightly take the button away from the rest.
  if (stuck[0] && (!alone || round.arrived === 0)) return stuckOnPage(round, stuck[0]);
  const needed = alone && (round.tabs < 2 || stuck.length > 0) ? 1 : 2;
  if (round.arrived < needed) {
    return tooFew(round, fire === 'gate' ? 'arrived' : 'loaded the page', round.arrived);
  }
  if (fire === 'direct') return undefined;
  const short = round.lanes.find(({ missed }) => missed !== undefined);
  if (short) {
    const fix =
      short.kind === 'light' ? 'Light tabs run no scripts: use a browser' : 'Check the pattern';
    const reason = `${short.user}'s page never made the request "${short.missed}" that "until" names. ${fix}.`;
    return {
      reason,
      exchanges: round.exchanges.filter(
        ({ visit, role }) => visit === short.visit && role !== 'resource',
      ),
    };
  }

  const attempts = getAttempts(round);
  const having = (...fates: Fate[]): Attempt[] =>
    attempts.filter(({ fate }) => fates.includes(fate));
  const answered = having('served', 'refused').length;
  // A dropped request reached the app, and its crash may be the very race.
  const dropped = having('failed').filter(({ failure }) => failure?.kind === 'dropped').length;
  const accepted = having('served').some((attempt) => !findAttemptRefusal(attempt, round));
  const [served] = having('served');
  if (served && !accepted) {
    const reason = `No request was accepted: the target gave ${findAttemptRefusal(served, round)}. ${suggestRemedy([served])}`;
    const foreseen = (served.chain[0]?.expect ?? served.chain[0]?.raceExpect)?.atMost !== undefined;
    return { reason, exchanges: served.chain, answered: true, foreseen };
  }
  if ((accepted && answered + dropped >= needed) || meetsLimit(attempts)) {
    return alone || round.spreadUs !== null ? undefined : { reason: APART, exchanges: [] };
  }

  const unanswered = having('served', 'refused', 'deflected').length < needed;
  return (
    (unanswered ? breakdown(attempts) : undefined) ??
    turnedAway(having('refused', 'deflected'), attempts.length, answered >= needed) ??
    tooFew(round, 'were answered', answered)
  );
}

/** A round of one tab's steps counts if they were all done, and the page was then read. */
function whyUnread({ lanes, page, signedOut, kind }: RoundRecord): Uncounted | undefined {
  const { fault, screenshot } = lanes.find((lane) => lane.fault !== undefined) ?? {};
  if (fault === undefined && page && !signedOut) return undefined;
  const unread = signedOut
    ? 'The session ended.'
    : 'The tab was lost, or its page could not be read.';
  return { reason: fault ?? unread, exchanges: [], screenshot, fatal: kind === 'control' };
}

/** A step that fails after its click has gone out may be the race's own doing. */
function stuckOnPage({ number, lanes }: RoundRecord, { fault = '', screenshot }: Lane): Uncounted {
  const unsent = lanes.some((lane) => lane.fault !== undefined && lane.outcome !== 'sent');
  return { reason: fault, exchanges: [], screenshot, fatal: number === 1 && unsent };
}

function tooFew({ tabs, missing, lanes }: RoundRecord, what: string, count: number): Uncounted {
  const reason = `Too few tabs ${what}: ${count} of ${tabs}, and a round needs two. Missing: ${formatNames(missing)}.`;
  const absent = lanes.filter(({ absence }) => absence !== undefined);
  const causes = [...Map.groupBy(absent, ({ absence }) => absence)]
    .slice(0, 3)
    .map(([cause, [first, ...alike]]) => {
      const more = alike.length > 0 ? `, and likewise ${alike.length} more` : '';
      return ` ${first?.tab}: ${cause}${more}.`;
    });
  return { reason: reason + causes.join(''), exchanges: [] };
}

/** The first request that came to no proper answer. */
function breakdown(attempts: Attempt[]): Uncounted | undefined {
  const first = attempts.find(({ fate }) => ['failed', 'early', 'looped'].includes(fate));
  if (!first) return undefined;
  const { fate, failure, origin, chain } = first;
  const all = attempts.every((attempt) => attempt.fate === fate);
  if (fate === 'looped') {
    return { reason: 'The target redirects in a loop.', exchanges: chain.slice(-2), fatal: all };
  }
  if (fate === 'failed' && failure) {
    const fatal = all && !PASSING.includes(failure.kind);
    return { reason: explainFailure(failure, origin), exchanges: chain, fatal };
  }
  const reason = 'The target answered before the requests were whole, so they could not be held.';
  return { reason, exchanges: chain };
}

/** Wrong guesses against a limit on attempts: the app weighed some and barred the rest, so the limit was tested. */
export function meetsLimit(attempts: Attempt[]): boolean {
  const statuses = attempts.map(
    ({ chain: [first] }) => (first && isWrite(first) && first.response?.status) || 0,
  );
  const weighed = statuses.filter((status) => WEIGHED.includes(status)).length;
  const barred = statuses.filter((status) => BARRED.includes(status)).length;
  return weighed > 0 && barred > 0 && weighed + barred === statuses.length;
}

function turnedAway(refused: Attempt[], all: number, answered: boolean): Uncounted | undefined {
  if (!refused[0]) return undefined;
  const what = `The target turned ${refused.length} of ${all} requests away with ${formatStatuses(refused)}.`;
  const foreseen =
    answered &&
    refused.every(({ chain }) => (chain[0]?.expect ?? chain[0]?.raceExpect)?.atMost !== undefined);
  return {
    reason: `${what} ${suggestRemedy(refused)}`,
    exchanges: refused[0].chain,
    answered,
    foreseen,
  };
}

export function suggestRemedy(refused: Attempt[]): string {
  if (refused.some(({ status }) => status === 429)) return 'Lift its rate limit for the test.';
  if (refused.some(({ status }) => status === 407)) return PROXY_PASSWORD;
  const challenges = refused.flatMap(({ status, chain }) =>
    status === 401
      ? getHeaderValues(chain.at(-1)?.response?.headers ?? [], 'www-authenticate')
      : [],
  );
  const forChallenge = getFixForChallenge(challenges);
  if (forChallenge) return forChallenge;
  // nginx finishes the handshake without a client certificate, and then answers 400.
  const texts = refused.map(
    ({ origin, chain }) => origin.startsWith('https:') && chain.at(-1)?.response?.body.text,
  );
  if (texts.some((text) => text && /\b(SSL|TLS|client) certificate/i.test(text)))
    return CLIENT_CERTIFICATE;
  if (refused.every(({ status = 0 }) => status >= 500)) return 'Check that the app is up.';
  if (refused.every(({ fate }) => fate === 'served')) {
    return 'Check the request and the login, or name that text in an "expect".';
  }
  return 'Check the URL and the login, or name the status in an "expect".';
}

export function formatNames(all: string[]): string {
  const more = all.length > 5 ? ` and ${all.length - 5} more` : '';
  return all.slice(0, 5).join(', ') + more || 'nobody';
}

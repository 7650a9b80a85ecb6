import { BEFORE_FIELDS, showsText } from '../../protocol/page-script.ts';
import type { Expect } from '../../protocol/expect.ts';
import type { Exchange } from '../../protocol/records.ts';
import { unescapeText } from './text/unescape.ts';
import { getResponse, isRedirected } from '../support/exchange.ts';
import { isRateLimited } from './visits.ts';

export interface Match {
  /** Why the visit does not match. */
  why?: string;
  /** False when the record cannot show what the target's code would have answered. */
  certain: boolean;
  marks?: string[];
}

function checkText(expect: Expect, response: Exchange): Match {
  const { contains = [], absent = [] } = expect;
  if (contains.length + absent.length === 0) return { certain: true };
  const { text, printable, decoded = '', partial } = response.response?.body ?? {};
  const raw = text ?? printable ?? '';
  const plain = unescapeText(raw);
  const has = (part: string): boolean =>
    raw.includes(part) || plain.includes(part.normalize()) || decoded.includes(part);
  const unwanted = absent.find(has);
  if (unwanted !== undefined) {
    return { why: `the body contains "${unwanted}"`, certain: true, marks: [unwanted] };
  }
  const lacking = contains.find((part) => !has(part));
  // An image, a film or a font is not recorded.
  if (partial || (text ?? printable) === undefined)
    return { certain: lacking === undefined && !absent.length };
  return { why: lacking === undefined ? undefined : `the body lacks "${lacking}"`, certain: true };
}

function checkShown({ shows = [], hides = [] }: Expect, page: string | undefined): Match {
  const [shown] = page?.split(BEFORE_FIELDS) ?? [];
  if (shows.length + hides.length === 0) return { certain: true };
  if (shown === undefined) return { certain: false };
  const unwanted = hides.find((text) => showsText(shown, text));
  if (unwanted !== undefined) {
    return { why: `the page shows "${unwanted}"`, certain: true, marks: [unwanted] };
  }
  const lacking = shows.find((text) => !showsText(shown, text));
  return { why: lacking && `the page does not show "${lacking}"`, certain: true };
}

/** How one visit stands to an `expect`, leaving `atMost` and `atLeast` aside. */
export function matchExchange(expect: Expect, visit: Exchange[]): Match {
  const response = getResponse(visit);
  const expectedStatuses = expect.status ?? [];
  const step = visit.find(({ role }) => role === 'step');
  const first = step?.response?.status ?? 0;
  const hopMatches = first >= 300 && first < 400 && expectedStatuses.includes(first);
  if (!response?.response) {
    if (hopMatches) return { certain: !expect.contains?.length && !expect.absent?.length };
    const why = `there was no response${response?.failure ? ` (${response.failure.message})` : ''}`;
    return { why, certain: response?.failure?.kind === 'dropped' };
  }
  const { status } = response.response;
  const statusMatches = hopMatches || expectedStatuses.includes(status);
  const inBody =
    expectedStatuses.length > 0 && !statusMatches
      ? { why: `the status is ${status}, not ${expectedStatuses.join(' or ')}`, certain: true }
      : checkText(expect, response);
  const match = inBody.why || !inBody.certain ? inBody : checkShown(expect, step?.shown);
  // A chain that ends on a redirect was not followed to the page that the `expect` is about.
  const cutShort = isRateLimited(response) || isRedirected(response);
  return cutShort && !statusMatches ? { ...match, certain: false } : match;
}

/**
 * Why a visit does not match, ignoring `atMost` and `atLeast`. The status is that after redirects,
 * but an expected 3xx matches the first hop.
 */
export function describeUnmet(expect: Expect, visit: Exchange[]): string | undefined {
  return matchExchange(expect, visit).why;
}

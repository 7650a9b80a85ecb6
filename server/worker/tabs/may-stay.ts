import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { isNavigation } from '../../gate/http/headers.ts';

/**
 * An emptied page keeps its policies. These could report the emptying, or change how a tab leaves.
 */
const POLICY_HEADERS = [
  'content-security-policy',
  'content-security-policy-report-only',
  'speculation-rules',
  'refresh',
];
const PLAIN_TYPE = /^(text\/(html|plain)|application\/json)\s*(;|$)/i;
/**
 * Markup that may be active. It matches broadly, since a page wrongly taken to be inert could send
 * requests during the next round.
 */
const DOUBTFUL_MARKUP =
  /<(script|i?frame|object|embed|video|audio)|http-equiv|[\s/"']on[a-z]+\s*=|\0/i;

/**
 * Whether a visit ended on a page at `origin` that, once emptied, can stand in for the tab page.
 */
export function mayStayAfter(visit: Visit, origin: string | undefined): boolean {
  const { request, response } = visit.chain.at(-1)?.recording ?? {};
  if (!response || request?.origin !== origin || visit.substituted || !visit.shown) return false;
  const movedOn = visit.requests.some(
    ({ recording }) => recording.role === 'resource' && isNavigation(recording.request.headers),
  );
  return (
    !movedOn && POLICY_HEADERS.every((name) => getHeaderValue(response.headers, name) === undefined)
  );
}

/** Whether its page can do nothing more as it is, and so need not be emptied. */
export async function isInert(visit: Visit): Promise<boolean> {
  const response = visit.chain.at(-1)?.recording.response;
  if (!response || !PLAIN_TYPE.test(getHeaderValue(response.headers, 'content-type') ?? ''))
    return false;
  const { text, partial } = await response.body.read();
  return text !== null && partial === null && !DOUBTFUL_MARKUP.test(text);
}

import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Header } from '../../../protocol/records.ts';
import { decompressBody } from '../recording/decompress.ts';
import { endToEnd, isPage, mapHeaders, withHeaders, omitHeaders } from '../http/headers.ts';
import { mapHtml, withMirrorScript } from '../http/mirror-html.ts';
import type { MirrorMap } from '../http/mirror-map.ts';
import { sendGatePage } from '../http/own-page.ts';
import { withTabMark } from '../http/correlation-id.ts';
import { relayResponse, getStatusForTab, writeHead } from './pass-on.ts';
import { peekBody } from './peek.ts';
import type { Recording } from '../recording/recording.ts';
import { isRedirectLoop, getRedirect } from '../http/redirect.ts';
import type { UpstreamResponse } from '../upstream/send.ts';
import type { Visit } from '../holding/visit.ts';
import type { TabResponse } from '../http/incoming-request.ts';

const UNMAPPED =
  'A page was too large or too slow for the mirror to map. In joined tabs, what it asks for by a ' +
  'whole URL goes round the gate, and is not raced. Use launched tabs.';

/** The browser's side of an exchange. */
interface Receiver {
  response: TabResponse;
  navigation: boolean;
  mirror?: MirrorMap;
  visit?: Visit;
  /** Whether the browser must ask again in the next round, whatever the target lets it keep. */
  uncached: () => boolean;
  /** Whether the tab may follow a redirect to this origin. */
  reaches: (origin: string) => boolean;
  warn: (message: string) => void;
}

/** An exchange whose response has begun, and the headers that the browser is to get. */
interface Passage extends Receiver {
  reply: UpstreamResponse;
  recording: Recording;
  headers: Header[];
}

/** Records a response and passes it to the browser. Never rejects. */
export async function sendResponse(
  coming: Promise<UpstreamResponse>,
  recording: Recording,
  to: Receiver,
): Promise<void> {
  try {
    const response = await Promise.race([coming, recording.ended]);
    if (!response) throw new Error('It was cut off.');
    recording.follow(response, () => to.response.destroyed);
    const all = endToEnd(response.headers);
    const responseHeaders = to.visit?.options.fresh ? omitHeaders(all, 'set-cookie') : all;
    const sent = to.uncached()
      ? withHeaders(responseHeaders, [['Cache-Control', 'no-store']])
      : responseHeaders;
    const headers = to.mirror?.response(sent, recording.request.path) ?? sent;
    const passage = { reply: response, recording, headers, ...to };
    const next = getRedirect(response, recording.url);
    await (next ? respondWithRedirect(passage, next) : respondWithContent(passage));
  } catch (error) {
    recording.fail(error);
    // Always an answer: a browser whose connection merely closed would send the request again.
    const cause = recording.failure?.message ?? 'a bad response';
    substitute({ ...to, recording, headers: [] }, 502, `${recording.url} failed: ${cause}`);
  }
}

async function respondWithRedirect(passage: Passage, next: URL): Promise<void> {
  const { reply, recording, visit } = passage;
  const objection = objectionTo(next, passage);
  if (objection) {
    reply.body.resume();
    passage.warn(objection);
    return substitute(passage, 200, objection);
  }
  if (visit && recording.role !== 'resource') visit.nextUrl = next.href;
  // Nothing else can mark the next hop of a tab that uses the mirror.
  const mark = passage.mirror && visit?.options.tabMark;
  const headers = mapHeaders(passage.headers, (name, value) =>
    mark && name === 'location' && passage.reaches(next.origin) ? withTabMark(value, mark) : value,
  );
  await relayResponse({ ...passage, headers });
}

function objectionTo(next: URL, passage: Passage): string | undefined {
  const { recording, visit, reaches, navigation } = passage;
  const ofStep = recording.role !== 'resource';
  if (ofStep && isRedirectLoop(visit?.chain.map((request) => request.recording) ?? []))
    return 'The target redirects in a loop.';
  if (reaches(next.origin) || !(ofStep || navigation)) return undefined;
  return (
    `The target redirects to ${next.origin}, but joined and agents' tabs reach only the ` +
    "target's origins. Add that one with --origin."
  );
}

async function respondWithContent(passage: Passage): Promise<void> {
  const { reply, recording, mirror, response } = passage;
  const back = wayBack(passage);
  const comesBack = back.length > 0;
  const headers = comesBack
    ? [...omitHeaders(passage.headers, 'refresh'), ...back]
    : passage.headers;
  const html = /^text\/html/i.test(getHeaderValue(headers, 'content-type') ?? '');
  const rewrites = mirror && html && reply.status !== 206;
  // For an empty error or a wrong encoding a browser shows its own page, and ignores Refresh.
  const mayStrand =
    comesBack && (reply.status >= 400 || getHeaderValue(headers, 'content-encoding'));
  if (!rewrites && !mayStrand) return relayResponse({ ...passage, headers });

  const { data, whole } = await peekBody(reply.body, recording);
  const plain = await decompressBody(headers, data, LIMITS.recordedBodyBytes, !whole);
  const blank = whole && plain?.data.length === 0 && reply.status >= 400;
  if (comesBack && (blank || !plain)) {
    reply.body.resume();
    const what = blank ? 'no page' : 'a wrongly encoded page';
    const text = `the target answered ${reply.status} with ${what}.`;
    return substitute(passage, getStatusForTab(reply.status), text);
  }
  // Latin-1 maps bytes to characters one for one, so any ASCII-based charset survives.
  const text = rewrites && whole && !plain?.clipped ? plain?.data.toString('latin1') : undefined;
  if (rewrites && text === undefined && passage.navigation) passage.warn(UNMAPPED);
  if (!text || !mirror) return relayResponse({ ...passage, headers }, data);
  const linked = mapHtml(text, mirror);
  const [mapped, allowed] = isPage(recording.request.headers)
    ? withMirrorScript(linked, headers, mirror)
    : [linked, headers];
  if (mapped === text) return relayResponse({ ...passage, headers }, data);
  const length: Header = ['Content-Length', String(mapped.length)];
  writeHead(response, reply, withHeaders(omitHeaders(allowed, 'content-encoding'), [length]));
  response.end(mapped, 'latin1');
}

/** Shows a page of the gate's own, with the cookies of the response that it replaces. */
function substitute(passage: Omit<Passage, 'reply'>, status: number, text: string): void {
  const { response, recording, visit, headers } = passage;
  if (visit && recording.role !== 'resource') visit.substituted = true;
  const cookies = headers.filter(([name]) => name.toLowerCase() === 'set-cookie');
  const gateHeaders = [...cookies, ...wayBack(passage)];
  if (passage.mirror && passage.navigation)
    passage.mirror.ownPage(response, status, text, gateHeaders);
  else sendGatePage(response, status, text, gateHeaders);
}

/** The header that brings a joined tab back to the tab page. */
function wayBack({ navigation, visit }: Receiver): Header[] {
  const refresh = visit?.options.refresh;
  return navigation && refresh ? [['Refresh', refresh(visit)]] : [];
}

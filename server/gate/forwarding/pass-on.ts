import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { flattenHeaders } from '../http/headers.ts';
import type { Recording } from '../recording/recording.ts';
import type { UpstreamResponse } from '../upstream/send.ts';
import type { TabResponse } from '../http/incoming-request.ts';

interface Passing {
  reply: UpstreamResponse;
  recording: Recording;
  response: TabResponse;
  navigation: boolean;
  headers: Header[];
}

/**
 * A browser takes these statuses to be about its connection to the gate, and would send the request
 * again.
 */
const INVITE_RESEND = [407, 408, 421];

export function getStatusForTab(status: number): number {
  return INVITE_RESEND.includes(status) ? 400 : status;
}

export function writeHead(
  response: TabResponse,
  responseExchange: UpstreamResponse,
  headers: Header[],
): void {
  response.sendDate = false;
  response.writeHead(
    getStatusForTab(responseExchange.status),
    responseExchange.statusText,
    flattenHeaders(headers),
  );
}

/** Streams a response to the browser. `start` is what has already been read of its body. */
export async function relayResponse(
  passing: Passing,
  start: Buffer = Buffer.alloc(0),
): Promise<void> {
  const { reply, recording, response, navigation, headers } = passing;
  writeHead(response, reply, headers);
  // Even an empty write sends the head. `flushHeaders` would re-encode its non-ASCII bytes.
  response.write(start);
  const left = (): void => {
    if (recording.role === 'resource') recording.abandon('The tab stopped reading.');
    // The rest of a step's response is evidence, whether or not the tab wants it.
    else reply.body.unpipe(response).resume();
  };
  if (response.destroyed) left();
  else reply.body.pipe(response.once('close', left), { end: false });

  await recording.ended;
  reply.body.unpipe(response);
  // If the response ends normally, the page still loads, and its Refresh header brings the tab
  // back.
  const polite = navigation && getHeaderValue(headers, 'content-length') === undefined;
  if (!recording.failure || polite) response.end();
  // Only after the head has gone: a browser that has had no byte of an answer asks again.
  else response.write(Buffer.alloc(0), () => response.destroy());
}

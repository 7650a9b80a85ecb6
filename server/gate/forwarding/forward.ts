// The ways in which a request goes on to the target. None of them ever tries twice.
import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import { GateError } from '../upstream/failure.ts';
import { fillCookiesInBody } from '../http/cookie-marks.ts';
import { omitHeaders } from '../http/headers.ts';
import type { Hold, WholeRequest } from '../holding/hold.ts';
import type { VisitRequest } from '../holding/visit-request.ts';
import type { Visit } from '../holding/visit.ts';
import type { HeldBodies } from './held-bodies.ts';
import type { Pool } from './pool.ts';
import type { Recording } from '../recording/recording.ts';
import type { UpstreamResponse } from '../upstream/send.ts';
import type { TabRequest } from '../http/incoming-request.ts';

/** Sends a request that belongs to `visit` in whichever way it calls for. */
export async function forwardRequest(
  from: TabRequest,
  request: VisitRequest,
  visit: Visit,
  { pool, bodies }: { pool: Pool; bodies: HeldBodies },
): Promise<UpstreamResponse> {
  const { recording } = request;
  if (request.app) request.unheld ??= bodies.reserve(from, recording);
  if (request.unheld && recording.role === 'step') {
    visit.admit(request);
    visit.hold.leave();
    throw new GateError('abandoned', request.unheld);
  }
  if (!request.app || request.unheld) {
    visit.admit(request);
    return forwardStreaming(from, recording, pool);
  }
  const whole = await readWholeRequest(from, recording, bodies).catch((error: unknown) => {
    visit.admit(request);
    throw error;
  });
  const hold = visit.admit(request, whole.body);
  if (hold) return forwardHeld(whole, recording, hold);
  const send = async (sent: (at: number) => void): Promise<UpstreamResponse> => {
    const bytes = whole.body.length > 0 ? whole.body : undefined;
    const { body, reply } = await pool.send(recording, bytes !== undefined, !request.polls);
    body.end(bytes);
    sent(performance.now());
    return reply;
  };
  const pass = (onSent?: () => void): Promise<UpstreamResponse> =>
    send((at) => {
      recording.sent(at);
      onSent?.();
    });
  if (recording.role !== 'step') return visit.options.network?.carry(request, pass) ?? pass();
  // A request that is not held still settles its hold, since the hold records its outcome.
  visit.hold.arrive(whole, (at) => recording.sent(at));
  if (visit.hold.prime()) visit.hold.watch(send((at) => visit.hold.send(at)));
  return visit.hold.reply;
}

/** Leaves it with its hold until the release. */
function forwardHeld(
  request: WholeRequest,
  recording: Recording,
  hold: Hold,
): Promise<UpstreamResponse> {
  hold.arrive(request, (at) => recording.sent(at));
  // A primed connection serves one wave.
  void recording.ended.then(() => hold.cancel?.());
  return hold.reply.finally(() => (recording.protocol = hold.protocol));
}

/** Passes its body on as it comes. */
export async function forwardStreaming(
  from: TabRequest,
  recording: Recording,
  pool: Pool,
): Promise<UpstreamResponse> {
  const { body, reply } = await pool.send(recording, hasBody(from), recording.role !== 'resource');
  recording.sent(performance.now());
  from.on('data', (chunk: Buffer) => recording.requestBody.add(chunk));
  from.on('end', () => (recording.requestBody.whole = true)).pipe(body);
  // A browser reads no answer until its upload has gone, though the target has stopped taking it.
  body.once('close', () => from.unpipe(body).resume());
  return reply;
}

function hasBody({ headers }: TabRequest): boolean {
  return 'transfer-encoding' in headers || Number(headers['content-length']) > 0;
}

async function readWholeRequest(
  from: TabRequest,
  recording: Recording,
  bodies: HeldBodies,
): Promise<WholeRequest> {
  const { request, requestBody } = recording;
  const body = fillCookiesInBody(
    request,
    hasBody(from) ? await bodies.read(from, recording) : Buffer.alloc(0),
  );
  const isUpload = body.length > LIMITS.recordedBodyBytes;
  requestBody.add(body, isUpload ? LIMITS.recordedUploadBytes : undefined);
  requestBody.whole = true;
  // The last byte of a chunked body is framing, which a handler need not wait for.
  if (getHeaderValue(request.headers, 'transfer-encoding')) {
    request.headers = omitHeaders(request.headers, 'transfer-encoding');
    request.headers.push(['Content-Length', String(body.length)]);
  }
  return { body, ...request };
}

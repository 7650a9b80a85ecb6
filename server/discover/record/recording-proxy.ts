// The address in STARTGATE_URL: a reverse proxy that stands in for the target's origin.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { getErrorMessage } from '../../../protocol/errors.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Header } from '../../../protocol/records.ts';
import { forwardStreaming } from '../../gate/forwarding/forward.ts';
import type { Traffic } from '../../gate/forwarding/traffic.ts';
import { openTunnel, refuseTunnel } from '../../gate/forwarding/tunnel.ts';
import {
  endToEnd,
  filterTargetHeaders,
  flattenHeaders,
  mapHeaders,
  toHeaderPairs,
  withHeaders,
} from '../../gate/http/headers.ts';
import { sendGatePage } from '../../gate/http/own-page.ts';
import { createListenerServer } from '../../gate/listeners/listener.ts';
import { Recording } from '../../gate/recording/recording.ts';
import { isLoopback } from '../../hub/guard.ts';
import { startListening } from '../../support/listen.ts';

export interface RecordingProxy extends AsyncDisposable {
  origin: string;
}

/** Bodies of these types may have links. Others are streamed as they are. */
const LINKING_TYPE = /html|json|xml|javascript|css/i;
const STREAM_TYPE = /ndjson|stream/i;

export async function startRecordingProxy(traffic: Traffic): Promise<RecordingProxy> {
  const target = new URL(traffic.options.origin);
  const server = createListenerServer();
  const listener = await startListening(server, { port: 0, host: '127.0.0.1' });
  const origin = `http://${target.hostname === 'localhost' ? 'localhost' : '127.0.0.1'}:${listener.port}`;
  const toTarget = createOriginReplacer(origin, target.origin);
  const toProxy = createOriginReplacer(target.origin, origin);

  /** Undefined for a request that another site sent through DNS rebinding, or that is malformed. */
  const createRecording = (request: IncomingMessage, isUpgrade: boolean): Recording | undefined => {
    const { method = 'GET', url = '', headers, rawHeaders } = request;
    const hostname = URL.parse(`http://${headers.host}`)?.hostname ?? '';
    if (!url.startsWith('/') || !isLoopback(hostname)) return undefined;
    const { authorization } = traffic.options;
    const extra: Header[] = [
      ['Host', target.host],
      ['Accept-Encoding', 'identity'],
    ];
    if (authorization && !headers.authorization) extra.push(['Authorization', authorization]);
    const mapped = mapHeaders(toHeaderPairs(rawHeaders), (name, value) =>
      name === 'cookie' ? value : toTarget(value),
    );
    const outgoing = {
      method,
      origin: target.origin,
      path: toTarget(url),
      headers: withHeaders(filterTargetHeaders(mapped, isUpgrade), extra),
    };
    return new Recording('step', outgoing, { bytes: 0 });
  };

  const forward = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const recording = createRecording(request, false);
    if (!recording) return sendGatePage(response, 403, `use ${origin}.`);
    response.once(
      'close',
      () => response.writableFinished || recording.abandon('The client left.'),
    );
    const upstream = await forwardStreaming(request, recording, traffic.pool);
    const headers = mapHeaders(endToEnd(upstream.headers), (name, value) => {
      if (name === 'set-cookie') return value.replace(/;\s*domain=[^;]*/i, '');
      return name === 'strict-transport-security' ? undefined : toProxy(value);
    });
    const type = getHeaderValue(headers, 'content-type') ?? '';
    const isRewritten =
      request.method !== 'HEAD' &&
      upstream.status !== 304 &&
      LINKING_TYPE.test(type) &&
      !STREAM_TYPE.test(type) &&
      !getHeaderValue(headers, 'content-encoding');
    if (!isRewritten) {
      response.writeHead(upstream.status, flattenHeaders(headers)).flushHeaders();
      return pipeline(upstream.body, response);
    }
    const body = Buffer.from(toProxy((await buffer(upstream.body)).toString('latin1')), 'latin1');
    if (!upstream.complete()) throw new Error('the response was cut off');
    const length: Header = ['Content-Length', String(body.length)];
    response.writeHead(upstream.status, flattenHeaders(withHeaders(headers, [length]))).end(body);
  };

  server.on('request', (request, response) => {
    forward(request, response).catch((error: unknown) => {
      if (response.headersSent) response.destroy();
      else sendGatePage(response, 502, `${target.origin} failed: ${getErrorMessage(error)}`);
    });
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => undefined).unshift(head);
    const recording = createRecording(request, true);
    if (recording) void openTunnel(socket, recording, { dialler: traffic.dialler });
    else refuseTunnel(socket, '403 Forbidden');
  });
  return { origin, [Symbol.asyncDispose]: () => listener.close() };
}

/** Replaces an origin as it is written in text, in JSON and in a query. */
function createOriginReplacer(from: string, to: string): (text: string) => string {
  const encodings = [
    (text: string) => text,
    (text: string) => text.replaceAll('/', '\\/'),
    encodeURIComponent,
  ];
  const replacements = new Map(encodings.map((encode) => [encode(from), encode(to)]));
  const alternatives = [...replacements.keys()].map(RegExp.escape).join('|');
  const pattern = new RegExp(`(?:${alternatives})(?![\\w-]|[.:]\\w|%3A\\d)`, 'g');
  return (text) => text.replace(pattern, (match) => replacements.get(match) ?? match);
}

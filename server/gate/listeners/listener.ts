import http, { type IncomingMessage, type ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { BACK_PATH, LISTENER_PATH, LISTENER_SOCKET_PATH } from '../../../protocol/listener.ts';
import { isNavigation, MAX_HEAD_BYTES, toHeaderPairs } from '../http/headers.ts';
import { rejectRequest } from '../http/own-page.ts';
import type { Traffic } from '../forwarding/traffic.ts';
import { refuseTunnel } from '../forwarding/tunnel.ts';
import type { IncomingRequest, TabResponse } from '../http/incoming-request.ts';

/** What the hub lends to the listeners. */
export interface TabPages {
  /** Answers a request under `LISTENER_PATH`. */
  serve(request: IncomingMessage, response: ServerResponse): void;
  /** Takes a tab's WebSocket. */
  connect(request: IncomingMessage, socket: Duplex, head: Buffer): void;
}

/** What is behind every listener. */
export interface Inside {
  pages: TabPages;
  traffic: Traffic | undefined;
}

/** Where a listener hands over the requests that it has let in. */
export interface Entrance {
  request(incoming: IncomingRequest<IncomingMessage>, response: ServerResponse): void;
  upgrade(incoming: IncomingRequest<IncomingMessage>, socket: Duplex, head: Buffer): void;
}

export function createEntranceTo(inside: Inside): Entrance {
  return {
    request: (incoming, response) => admit(inside, incoming, response),
    upgrade: (incoming, socket, head) => admitUpgrade(inside, incoming, socket, head),
  };
}

/** Reads a request whose first line has a whole URL, as a proxy is sent. */
export function readProxyRequest(
  request: IncomingMessage,
  jar: string | undefined,
): IncomingRequest<IncomingMessage> | undefined {
  const [, origin = '', rest = ''] = /^(https?:\/\/[^/?#]+)\/?(.*)$/i.exec(request.url ?? '') ?? [];
  const url = URL.parse(origin);
  if (!jar || !url) return undefined;
  return { request, jar, origin: url.origin, path: `/${rest}` };
}

export function createListenerServer(): http.Server {
  const server = http.createServer({ maxHeaderSize: MAX_HEAD_BYTES, requestTimeout: 0 });
  server.maxHeadersCount = 0;
  // Closing an idle connection as a browser reuses it would lose that tab's round.
  server.keepAliveTimeout = 0;
  return server;
}

function admit(
  inside: Inside,
  incoming: IncomingRequest<IncomingMessage>,
  response: ServerResponse,
): void {
  const { request, path } = incoming;
  if (path.startsWith(BACK_PATH)) {
    // The browser keeps the target's page running for as long as this has no answer.
    const done = inside.traffic?.pageDone(path) ?? Promise.resolve();
    void done.then(() => rejectRequest(response, true));
  } else if (path.startsWith(LISTENER_PATH)) {
    request.url = path;
    inside.pages.serve(request, response);
  } else {
    forwardToTarget(inside, incoming, response);
  }
}

export function forwardToTarget(
  { traffic }: Inside,
  incoming: IncomingRequest,
  response: TabResponse,
): void {
  if (traffic) traffic.handle(incoming, response);
  else rejectRequest(response, isNavigation(toHeaderPairs(incoming.request.rawHeaders)));
}

function admitUpgrade(
  inside: Inside,
  incoming: IncomingRequest<IncomingMessage>,
  socket: Duplex,
  head: Buffer,
): void {
  const { request, path } = incoming;
  if (path.startsWith(LISTENER_SOCKET_PATH)) {
    inside.pages.connect(request, socket, head);
  } else if (inside.traffic && !path.startsWith(LISTENER_PATH)) {
    socket.unshift(head);
    inside.traffic.upgrade(incoming, socket);
  } else {
    refuseTunnel(socket, '403 Forbidden');
  }
}

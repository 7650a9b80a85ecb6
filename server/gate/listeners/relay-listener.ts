import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { createWebSocketStream, WebSocketServer } from 'ws';
import { refuseTunnel } from '../forwarding/tunnel.ts';
import type { IncomingRequest } from '../http/incoming-request.ts';
import { sendGatePage } from '../http/own-page.ts';
import { createListenerServer, type Entrance, readProxyRequest } from './listener.ts';

/** Takes a WebSocket from an agent's relay. `owns` tells which jars are that agent's. */
export type RelayListener = (
  request: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  owns: (jar: string) => boolean,
) => void;

/** Each WebSocket is one HTTP connection, whose requests name their jar in `Proxy-Authorization`. */
export function openRelayListener(entrance: Entrance): RelayListener {
  const webSockets = new WebSocketServer({ noServer: true, clientTracking: false });
  const server = createListenerServer();
  const owners = new WeakMap<Duplex, (jar: string) => boolean>();

  const buildIncoming = (
    request: IncomingMessage,
  ): IncomingRequest<IncomingMessage> | undefined => {
    const jar = request.headers['proxy-authorization'] ?? '';
    const incoming = readProxyRequest(request, owners.get(request.socket)?.(jar) ? jar : undefined);
    return incoming && { ...incoming, confined: true };
  };

  server.on('request', (request, response) => {
    const incoming = buildIncoming(request);
    if (incoming) entrance.request(incoming, response);
    else sendGatePage(response, 403, "a relay serves only its own agent's tabs.");
  });
  server.on('upgrade', (request, socket, head) => {
    socket.on('error', () => undefined);
    const incoming = buildIncoming(request);
    if (incoming) entrance.upgrade(incoming, socket, head);
    else refuseTunnel(socket, '403 Forbidden');
  });

  return (request, socket, head, owns) =>
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      const { remoteAddress } = request.socket;
      const stream = Object.assign(createWebSocketStream(webSocket), { remoteAddress });
      owners.set(stream, owns);
      server.emit('connection', stream);
    });
}

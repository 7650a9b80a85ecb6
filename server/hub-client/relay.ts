import http, { type ClientRequest, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { type Duplex, pipeline } from 'node:stream';
import { createWebSocketStream, WebSocket } from 'ws';
import { RELAY_PATH } from '../../protocol/listener.ts';
import { getErrorMessage } from '../../protocol/errors.ts';
import type { RelayTarget } from '../../protocol/launched-user.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Header } from '../../protocol/records.ts';
import type { Entrance } from '../gate/listeners/listener.ts';
import { refuseTunnel, formatResponseHead } from '../gate/forwarding/tunnel.ts';
import {
  endToEnd,
  flattenHeaders,
  filterTargetHeaders,
  MAX_HEAD_BYTES,
  toHeaderPairs,
} from '../gate/http/headers.ts';
import type { IncomingRequest, TabResponse } from '../gate/http/incoming-request.ts';
import { sendGatePage } from '../gate/http/own-page.ts';
import { TargetOrigins } from '../gate/http/target-origins.ts';
import { generateToken } from '../support/tokens.ts';

/** Connections to a hub's relay. They are WebSockets, which pass any proxy in front of the hub. */
class HubConnections extends http.Agent {
  private readonly url: string;
  private readonly secret: string;

  constructor(hub: string, secret: string) {
    super({ keepAlive: true, maxFreeSockets: LIMITS.tabs });
    this.url = hub.replace(/^http/, 'ws') + RELAY_PATH;
    this.secret = secret;
  }

  override createConnection(): Duplex {
    const headers = { Authorization: `Bearer ${this.secret}` };
    const webSocket = new WebSocket(this.url, { headers, perMessageDeflate: false });
    // Node calls these TCP socket methods on a keep-alive connection. A WebSocket stream has none.
    const unused = (): void => undefined;
    const tcp = { ref: unused, unref: unused, setKeepAlive: unused, setTimeout: unused };
    return Object.assign(createWebSocketStream(webSocket), tcp);
  }
}

/**
 * Forwards the requests of an agent's tabs. Those for the target's origins go to the hub's gate.
 * The rest, such as a CDN's files, are sent from this machine, since the hub will not proxy them.
 */
export class Relay implements Entrance {
  readonly secret = generateToken();
  private readonly hub: string;
  private readonly connections: HubConnections;
  private origins: TargetOrigins | undefined;

  /** `hub` is the hub's origin. */
  constructor(hub: string) {
    this.hub = hub;
    this.connections = new HubConnections(hub, this.secret);
  }

  setTarget({ origin, origins }: RelayTarget): void {
    this.origins = new TargetOrigins(origin, origins);
  }

  request(incoming: IncomingRequest, response: TabResponse): void {
    // Always send a response: a browser would retry the request if its connection just closed.
    const onward = this.send(incoming, false, (error) => {
      if (!response.headersSent)
        sendGatePage(response, 502, `the relay failed: ${getErrorMessage(error)}`);
    });
    if (!onward) return;
    response.once('close', () => response.writableFinished || onward.destroy());
    onward.once('response', (responseExchange) => {
      const { statusCode = 502, statusMessage, rawHeaders } = responseExchange;
      response.sendDate = false;
      response.writeHead(
        statusCode,
        statusMessage,
        flattenHeaders(endToEnd(toHeaderPairs(rawHeaders))),
      );
      // The empty write flushes the headers, before a broken body can end the connection.
      response.write(Buffer.alloc(0), () => pipeline(responseExchange, response, () => undefined));
    });
    incoming.request.pipe(onward);
  }

  upgrade(incoming: IncomingRequest, browser: Duplex, head: Buffer): void {
    const onward = this.send(incoming, true, () => refuseTunnel(browser, '502 Bad Gateway'));
    const answer = ({ statusCode, statusMessage, rawHeaders }: IncomingMessage): Buffer =>
      formatResponseHead(`${statusCode} ${statusMessage}`, toHeaderPairs(rawHeaders));
    onward?.once('response', (response) => {
      refuseTunnel(browser, `${response.statusCode} ${response.statusMessage}`);
      onward.destroy();
    });
    onward?.once('upgrade', (response, socket, early) => {
      browser.write(Buffer.concat([answer(response), early]));
      socket.write(head);
      pipeline(browser, socket, browser, () => undefined);
    });
    onward?.end();
  }

  close(): void {
    this.connections.destroy();
  }

  private send(
    { request, jar, origin, path }: IncomingRequest,
    upgrade: boolean,
    failed: (error: unknown) => void,
  ): ClientRequest | undefined {
    const gated = origin === this.hub || this.origins?.has(origin);
    const user: Header[] = gated ? [['Proxy-Authorization', jar]] : [];
    const headers = flattenHeaders([
      ...filterTargetHeaders(toHeaderPairs(request.rawHeaders), upgrade),
      ...user,
    ]);
    const options = { method: request.method, headers, maxHeaderSize: MAX_HEAD_BYTES };
    try {
      const onward = gated
        ? http.request({ ...options, agent: this.connections, path: origin + path })
        : (origin.startsWith('https:') ? https : http).request(origin, { ...options, path });
      return Object.assign(onward, { maxHeadersCount: 0 }).on('error', failed);
    } catch (error) {
      failed(error);
      return undefined;
    }
  }
}

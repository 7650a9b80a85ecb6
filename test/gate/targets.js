import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import tls from 'node:tls';
import { createAuthority } from '../../server/gate/listeners/certificates.ts';
import { listenOnLoopback } from '../support/servers.js';
import { readMessage, buildSizedMessage } from './wire.js';

export const PROTOCOLS = ['http', 'tls', 'h2'];
export const authority = await createAuthority();
const certificate = await authority.issue('localhost');

async function start(server, secure, seen) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => undefined)));
  const port = await listenOnLoopback(server);
  const host = `localhost:${port}`;
  const origin = `${secure ? 'https' : 'http'}://${host}`;
  /** Ends the connection that carries `request` with a TCP reset. */
  const reset = ({ socket }) =>
    sockets.find(({ remotePort }) => remotePort === socket.remotePort)?.resetAndDestroy();
  return { server, seen, sockets, port, host, origin, url: `${origin}/`, reset };
}

/** A target on one of `PROTOCOLS`. `seen` lists the requests that reached its handler. */
export async function startServer(protocol, handler, options = {}) {
  const seen = [];
  const handle = (request, response) => {
    seen.push(request);
    handler(request, response, target);
  };
  const secure = { ...certificate, ...options };
  const server = {
    http: () => http.createServer(options, handle),
    tls: () => https.createServer(secure, handle),
    h2: () => http2.createSecureServer({ allowHTTP1: true, ...secure }, handle),
  }[protocol]();
  const target = await start(server, protocol !== 'http', seen);
  return target;
}

/** Hands each connection to `talk`, after its TLS handshake if it is `secure`. */
export function startSocketServer(secure, talk, seen = []) {
  const accept = (socket) => talk(socket.on('error', () => undefined));
  const server = secure ? tls.createServer(certificate, accept) : net.createServer(accept);
  return start(server, secure, seen);
}

/** A target whose `seen` has each request's bytes. `answer` gives the response's, or writes them. */
export function startRawServer(
  secure,
  answer = () => buildSizedMessage('HTTP/1.1 200 OK', [], 'ok'),
) {
  const seen = [];
  const talk = async (socket) => {
    for (let request; (request = await readMessage(socket)).whole;) {
      seen.push(request);
      const bytes = answer(request, socket);
      if (bytes) socket.write(bytes);
    }
  };
  return startSocketServer(secure, talk, seen);
}

export async function getBody(request) {
  return Buffer.concat(await request.toArray()).toString('latin1');
}

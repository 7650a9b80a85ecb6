// What stands between a developer and a company's staging site, all on loopback.
import 'reflect-metadata';
import { KeyObject } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { join } from 'node:path';
import { BasicConstraintsExtension, X509CertificateGenerator } from '@peculiar/x509';
import { certify } from '../run/staging.js';
import { createTempDirectory } from '../support/cli.js';
import { listenOnLoopback, serveCorrectApp } from '../support/servers.js';

/** No resolver knows it. */
export const HOST = 'staging.invalid';
const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** A self-signed client certificate and its key, as files. */
export async function createClientCertificate(name = 'tester') {
  const keys = await crypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const certificate = await X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [new BasicConstraintsExtension(true)],
  });
  const directory = createTempDirectory();
  const [cert, key] = [join(directory, 'client.pem'), join(directory, 'client.key')];
  writeFileSync(cert, `${certificate.toString('pem')}\n`);
  writeFileSync(key, KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }));
  return { cert, key };
}

/** A sound app on `http`, `tls` or `h2`. `tls` has more options for its handshake. */
export async function startSite(protocol, { host = HOST, handler = serveCorrectApp, tls } = {}) {
  const { ca, pairs } = await certify(host, 'localhost');
  const seen = [];
  const handle = (request, response) => {
    const client = request.socket.getPeerCertificate?.().subject?.CN;
    seen.push({ url: request.url, headers: request.headers, client });
    handler(request, response);
  };
  const secure = { ...pairs[0], ...tls };
  const server = {
    http: () => http.createServer(handle),
    tls: () => https.createServer(secure, handle),
    h2: () => http2.createSecureServer({ ...secure, allowHTTP1: true }, handle),
  }[protocol]();
  const port = await listenOnLoopback(server);
  const url = `${protocol === 'http' ? 'http' : 'https'}://${host}:${port}/`;
  return { url, port, ca, proxyPair: pairs[1], seen, resolve: `${host}:${port}:127.0.0.1` };
}

/**
 * A proxy that connects every host to `site`. As Squid does, it can refuse `tunnels` and still
 * forward plain HTTP. `seen` lists what it was asked for.
 */
export async function startProxy(site, { password, tunnels = true, secure = false } = {}) {
  const seen = [];
  const server = secure ? https.createServer(site.proxyPair) : http.createServer();
  const wanted = password && `Basic ${Buffer.from(`me:${password}`).toString('base64')}`;
  const allows = ({ method, url, headers }) => {
    seen.push(`${method} ${url}`);
    return headers['proxy-authorization'] === wanted;
  };
  server.on('connect', async (request, socket) => {
    socket.on('error', () => undefined);
    if (!allows(request)) return socket.end('HTTP/1.1 407 Who are you\r\n\r\n');
    if (!tunnels) return socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    const onward = net.connect({ port: site.port, host: '127.0.0.1', noDelay: true });
    onward.on('error', () => socket.destroy());
    socket.on('close', () => onward.destroy());
    await once(onward, 'connect');
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(onward).pipe(socket);
  });
  server.on('request', (request, response) => {
    if (!allows(request)) return response.writeHead(407).end();
    if (!URL.canParse(request.url)) return response.writeHead(400).end();
    const { pathname, search } = new URL(request.url);
    const headers = { ...request.headers };
    delete headers['proxy-authorization'];
    const to = { host: '127.0.0.1', port: site.port, path: pathname + search, agent: false };
    const onward = http.request({ ...to, method: request.method, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    request.pipe(onward).on('error', () => response.destroy());
  });
  const port = await listenOnLoopback(server);
  const credentials = password ? `me:${encodeURIComponent(password)}@` : '';
  const origin = `${secure ? 'https' : 'http'}://localhost:${port}`;
  return { origin, url: origin.replace('//', `//${credentials}`), seen };
}

import { randomUUID } from 'node:crypto';
import http from 'node:http';
import { onTestFinished } from 'vitest';
import { startShop } from '../../server/demo/shop.ts';
import { startListening } from '../../server/support/listen.ts';

export { findFreePort } from './ports.js';

/** Listens on loopback until the test ends, and gives the port. */
export async function listenOnLoopback(server) {
  const listener = await startListening(server, { port: 0, host: '127.0.0.1' });
  onTestFinished(() => listener.close());
  return listener.port;
}

/** An HTTP target that lists the requests it has had, in `seen`. */
export async function startTarget(handler) {
  const seen = [];
  const server = http.createServer((request, response) => {
    seen.push(request);
    handler(request, response);
  });
  const port = await listenOnLoopback(server);
  return {
    server,
    seen,
    port,
    origin: `http://localhost:${port}`,
    url: `http://localhost:${port}/`,
  };
}

/** Answers with a small page that asks for no icon. */
export function renderPage(response, body = 'Hello', headers = {}) {
  response.writeHead(response.statusCode, { 'Content-Type': 'text/html', ...headers });
  response.end(`<!doctype html><link rel="icon" href="data:,"><title>Target</title>${body}`);
}

/** A sound app: a page, and a session of their own for each new visitor. */
export function serveCorrectApp(request, response) {
  const fresh = !request.headers.cookie?.includes('sid=');
  renderPage(
    response,
    'Hello',
    fresh ? { 'Set-Cookie': `sid=${randomUUID()}; Path=/; HttpOnly` } : {},
  );
}

export async function startTestShop(fixed) {
  const started = await startShop({ fixed });
  onTestFinished(() => started.close());
  return started;
}

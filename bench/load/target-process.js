// An app with sign-in. No two of its pages are equal: each has its user's name, a token and a number.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { createAuthority } from '../../dist/server/gate/listeners/certificates.js';

const {
  host = '127.0.0.1',
  protocol = 'http',
  pageBytes = 5000,
  leakEvery,
  hasDelays,
  stall,
  logsArrivals,
} = JSON.parse(process.argv[2]);

const WORDS = 'order invoice basket delivery status amount total customer review stock price'.split(
  ' ',
);
function createFiller(from) {
  let rows = '';
  for (let index = from; rows.length < (pageBytes - 160) / 2; index++) {
    const words = [index, index * 7, index * index].map((number) => WORDS[number % WORDS.length]);
    rows += `<tr><td><a href="/items/${index}">${words.join(' ')}</a></td><td>${index % 97}.50</td></tr>\n`;
  }
  return Buffer.from(rows);
}
const [upper, lower] = [createFiller(1), createFiller(50_000)];

const sessions = new Map();
const tokens = new Map();
const log = { requestCount: 0, leakCount: 0, refusalCount: 0, entries: [] };
let previousName;
let stallEndsAt = 0;

function sendPage(response, name) {
  const token = randomUUID();
  tokens.set(name, token);
  const isLeak =
    leakEvery && log.requestCount >= (log.leakCount + 1) * leakEvery && previousName !== name;
  if (isLeak) log.leakCount++;
  const parts = [
    Buffer.from(
      `<!doctype html><title>Account</title><nav><b id="user">${isLeak ? previousName : name}</b></nav><table>`,
    ),
    upper,
    Buffer.from(`<input name="token" value="${token}">`),
    lower,
    Buffer.from(`</table><footer>${log.requestCount}</footer>`),
  ];
  previousName = name;
  const body = Buffer.concat(parts);
  response
    .writeHead(200, { 'Content-Type': 'text/html; charset=utf-8', 'Content-Length': body.length })
    .end(body);
}

/** From 50 ms with a long tail. During the stall, responses wait for its end. */
function getDelayMs(arrivedAt) {
  if (log.entries.length === stall?.afterRequests) stallEndsAt = arrivedAt + stall.forMs;
  const delayMs = 50 - 40 * Math.log(1 - Math.random());
  return delayMs + Math.max(0, stallEndsAt - arrivedAt);
}

async function handle(request, response) {
  const arrivedAt = performance.now();
  log.requestCount++;
  const form = request.method === 'POST' ? new URLSearchParams(await text(request)) : undefined;
  if (request.url === '/login') {
    const sid = randomUUID();
    sessions.set(`sid=${sid}`, form.get('name'));
    return response.writeHead(200, { 'Set-Cookie': `sid=${sid}; Path=/; HttpOnly` }).end('Welcome');
  }
  const name = sessions.get(request.headers.cookie);
  if (!name || (form && form.get('token') !== tokens.get(name))) {
    log.refusalCount++;
    return response.writeHead(403).end();
  }
  if (logsArrivals) {
    const entry = { arrivedAt };
    log.entries.push(entry);
    if (hasDelays) await new Promise((resolve) => setTimeout(resolve, getDelayMs(arrivedAt)));
    entry.ms = performance.now() - arrivedAt;
  }
  sendPage(response, name);
}

const certificate =
  protocol === 'http' ? undefined : await (await createAuthority()).issue('localhost');
const server = {
  http: () => http.createServer(handle),
  tls: () => https.createServer(certificate, handle),
  h2: () => http2.createSecureServer(certificate, handle),
}[protocol]();
server.keepAliveTimeout = 60_000;
await once(server.listen({ port: 0, host, backlog: 8192 }), 'listening');
process.on('message', () => process.send(log)).on('disconnect', () => process.exit());
process.send({ url: `${certificate ? 'https' : 'http'}://${host}:${server.address().port}` });

// The targets that need no kernel stamps: a bug one setImmediate wide, a quick page and a large one.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import express from 'express';
import { renderLargePage } from './large-page.js';

const PAGE = '<!doctype html><link rel=icon href=data:,><title>ok</title>ok';
const HEADERS = { 'Content-Type': 'text/html', 'Cache-Control': 'no-store' };
const nothing = () => ({ arrived: 0, hit: false, hits: 0, warmed: false });
let count = nothing();
let current;

const app = express();
app.head('/window', (request, response) => {
  count.warmed = true;
  response.set(HEADERS).end();
});
app.get('/hop1', (_, response) => response.set(HEADERS).redirect('/hop2'));
app.get('/hop2', (_, response) => response.set(HEADERS).redirect('/window'));
app.get('/first', (_, response) => response.set(HEADERS).end('ok'));
app.get('/scripted', (_, response) => {
  const script = `fetch('/first').then((r) => r.text()).then(() => fetch('/window')).then(() => (document.title = 'done'))`;
  response.set(HEADERS).send(`${PAGE}<script>${script}</script>`);
});
app.get('/form', (_, response) => {
  response
    .set(HEADERS)
    .send(`${PAGE}<form method="post" action="/window"><button>Buy</button></form>`);
});
app.all('/window', (request, response) => {
  count.arrived++;
  current = request;
  setImmediate(() => {
    if (current !== request) count = { ...count, hit: true, hits: count.hits + 1 };
    response.set(HEADERS).send(PAGE);
  });
});

const names = new Map();
app.post('/login', (request, response) => {
  const id = randomUUID();
  names.set(id, request.query.name);
  response.cookie('sessionid', id).set(HEADERS).end(PAGE);
});
app.get('/large', (request, response) => {
  const name = names.get(request.headers.cookie?.split('=')[1]);
  if (!name) response.sendStatus(401);
  else
    response
      .set(HEADERS)
      .end(renderLargePage(Number(request.query.kb), name, 'personal' in request.query));
});

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  if (request.url !== '/quick') return app(request, response);
  response.writeHead(200, { ...HEADERS, 'Set-Cookie': `sessionid=${randomUUID()}` }).end(PAGE);
});
server.listen({ host: '127.0.0.1', port: 0, backlog: 4096 }, () => {
  process.send(`http://127.0.0.1:${server.address().port}`);
});
process.on('message', () => {
  process.send(count);
  count = nothing();
});
process.on('disconnect', () => process.exit());

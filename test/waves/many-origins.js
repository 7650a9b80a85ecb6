import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { WebSocketServer } from 'ws';
import { renderPage, startTarget } from '../support/servers.js';
import { redirect, routes } from './pages.js';

/**
 * A site whose page is behind a sign-in provider's form, and calls an API on a subdomain and on
 * another port. Its script is on a CDN. Both the site and the provider have a cookie named `sid`.
 */
export async function startManyOrigins() {
  const cookie = (line) => ({ 'Set-Cookie': `${line}-${randomUUID()}; Path=/` });
  const api = await startTarget((request, response) => {
    response.writeHead(200, {
      'Access-Control-Allow-Origin': home,
      'Access-Control-Allow-Credentials': 'true',
      'Access-Control-Allow-Headers': 'X-Key',
      'Content-Type': 'application/json',
    });
    response.end('{}');
  });
  new WebSocketServer({ server: api.server }).on('connection', (socket) =>
    socket.on('message', () => socket.send('ok')),
  );
  const subdomain = `http://api.shop.localhost:${api.port}`;

  const provider = await startTarget(
    routes({
      '/authorize': (_request, response) =>
        renderPage(
          response,
          '<form method="post" action="consent"></form><script src="send.js"></script>',
          cookie('sid=provider'),
        ),
      '/send.js': (_request, response) => response.end('document.forms[0].submit()'),
      '/consent': async (request, response) => {
        await text(request);
        redirect(`${home}/app`)(request, response);
      },
    }),
  );
  const named = `http://127.0.0.1:${provider.port}`;

  const cdn = await startTarget((_request, response) =>
    response.writeHead(200, { 'Content-Type': 'text/javascript' }).end(`(async () => {
      await fetch('${home}/whole');
      await fetch(new Request('${subdomain}/me', { credentials: 'include', headers: { 'X-Key': '1' } }));
      await new Promise((resolve) => {
        const call = Object.assign(new XMLHttpRequest(), { onloadend: resolve, withCredentials: true });
        call.open('POST', location.protocol + '//' + location.hostname + ':${api.port}/port');
        call.send('a');
      });
      const socket = new WebSocket('${subdomain.replace('http', 'ws')}/live');
      socket.onopen = () => socket.send('hello');
      socket.onmessage = () => (location.href = '${home}/done');
    })()`),
  );
  const elsewhere = `http://127.0.0.1:${cdn.port}`;

  const site = await startTarget(
    routes({
      '/': (_request, response) => {
        const shared = `team=${randomUUID()}; Domain=shop.localhost; Path=/`;
        const lines = [cookie('sid=site')['Set-Cookie'], shared];
        response.writeHead(302, { Location: `${named}/authorize`, 'Set-Cookie': lines }).end();
      },
      '/app': (_request, response) =>
        renderPage(response, `<script nonce="n" src="${elsewhere}/app.js"></script>`, {
          'Content-Security-Policy': `script-src 'nonce-n' 'strict-dynamic'; connect-src ${home} http://*.shop.localhost:${api.port} ws://api.shop.localhost:${api.port}`,
        }),
      '/done': 'Done',
    }),
  );
  const home = `http://www.shop.localhost:${site.port}`;
  return { home, named, site, api, provider, cdn };
}

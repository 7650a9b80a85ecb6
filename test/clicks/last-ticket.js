import { randomUUID } from 'node:crypto';
import { setImmediate as tick } from 'node:timers/promises';
import { renderPage } from '../support/servers.js';

const PAGE = `<meta name="viewport" content="width=device-width"><h1>One ticket left</h1>
<form method="post" action="/buy"><button id="form">Buy</button></form>
<button id="fetch" onclick="buy()">Buy by script</button>
<button id="token" onclick="fetch('/token').then(buy)">Buy with a token</button>
<button id="read" onclick="fetch('/token')">Look</button>
<button id="nothing">Nothing</button><output></output>
<script>
  const buy = () => fetch('/buy', { method: 'POST', headers: { Accept: 'application/json' } })
    .then(async (reply) => (document.querySelector('output').value = await reply.text()));
  if (location.search) setInterval(() => {
    fetch('/poll');
    fetch('/heartbeat', { method: 'POST', body: 'here' });
    navigator.sendBeacon('/seen', 'x');
  }, 1000);
</script>`;

/** Sells one ticket, with one turn of the event loop between its check and its write. */
export function startLastTicketApp({ fixed = false } = {}) {
  const app = { sold: 0, tried: 0 };
  app.handle = async (request, response) => {
    if (!request.headers.cookie?.includes('sid=')) {
      response.setHeader('Set-Cookie', `sid=${randomUUID()}; Path=/; HttpOnly`);
    }
    const path = request.url.split('?')[0];
    if (path === '/') return renderPage(response, PAGE);
    if (path === '/thanks') return renderPage(response, 'The ticket is yours');
    if (path !== '/buy') return response.setHeader('Content-Type', 'application/json').end('{}');
    app.tried++;
    const free = app.sold === 0;
    if (!fixed) await tick();
    if (!free) return renderPage(Object.assign(response, { statusCode: 409 }), 'Sold out');
    app.sold++;
    if (request.headers.accept === 'application/json') return response.end('The ticket is yours');
    return response.writeHead(303, { Location: '/thanks' }).end();
  };
  return app;
}

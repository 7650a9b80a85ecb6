import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { renderPage, startTarget } from '../support/servers.js';

export const MEMBERS = ['alice', 'bobby'].map((name) => ({ name, password: `pw-of-${name}` }));

export const FORM = `<form method="post"><input name="user"><input name="password" type="password"><button>Go</button></form>`;
const link = (href, more = '') => `<a href="${href}" ${more}>page</a>`;
const MENU = [
  ...Array.from({ length: 30 }, (_, id) => link(`/articles/${id}`)),
  // Ends the session, with no word to tell by.
  link('/ulos'),
  link('/posts/1/delete'),
  link('/posts/2', 'data-method="delete"'),
  link('/reports/all'),
  link('http://elsewhere.invalid/'),
  link('http://www.localhost:9/'),
  '<form method="post" action="/wipe"><button>Wipe</button></form>',
  `<script>document.body.insertAdjacentHTML('beforeend', '${link('/area')}')</script>`,
].join('');

/**
 * With `leaky`, /card keeps its reader in a variable that /stamp, which is also sound alone,
 * overwrites. With `swaps`, /card sends those who overlap the session of the last to come.
 */
export async function startClub({ leaky = false, swaps = false, refusals = 0 } = {}) {
  const sessions = new Map();
  const refused = [];
  let stamped;
  let lastSid;
  const target = await startTarget(async (request, response) => {
    const { url, method, headers } = request;
    const sid = /sid=([\w-]+)/.exec(headers.cookie ?? '')?.[1];
    const name = sessions.get(sid);
    const go = (Location) => response.writeHead(303, { Location }).end();
    request.at = performance.now();
    if (url === '/area' && refused.length < refusals) {
      refused.push(request);
      return response.writeHead(429, { 'Retry-After': '2' }).end();
    }
    if (url === '/login' && method === 'POST') {
      const form = new URLSearchParams(await text(request));
      if (form.get('password') !== `pw-of-${form.get('user')}`) return renderPage(response, FORM);
      const id = randomUUID();
      sessions.set(id, form.get('user'));
      response.setHeader('Set-Cookie', `sid=${id}; Path=/; HttpOnly`);
      return go('/');
    }
    if (url === '/login') return renderPage(response, FORM);
    if (!name) return go('/login');
    if (url === '/ulos') return (sessions.delete(sid), renderPage(response, `Hei hei, ${name}`));
    if (url === '/') return renderPage(response, `<p>Club</p>${MENU}`);
    if (url === '/area') return renderPage(response, link('/card') + link('/stamp'));
    if (url === '/stamp') {
      stamped = name;
      return renderPage(response, `<h1>Stamp</h1><p>Member: ${name}</p>`);
    }
    if (url !== '/card') return renderPage(response, 'An article');
    stamped = undefined;
    lastSid = sid;
    await sleep(20);
    if (swaps) response.setHeader('Set-Cookie', `sid=${lastSid}; Path=/; HttpOnly`);
    return renderPage(response, `<h1>Card</h1><p>Member: ${(leaky && stamped) || name}</p>`);
  });
  return { ...target, refused };
}

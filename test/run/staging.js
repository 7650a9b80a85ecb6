import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { createAuthority } from '../../server/gate/listeners/certificates.ts';
import { createTempDirectory } from '../support/cli.js';
import { listenOnLoopback } from '../support/servers.js';

/** Certificates for `hosts` from a new authority, whose own is in the file `ca`. */
export async function certify(...hosts) {
  const authority = await createAuthority();
  const directory = createTempDirectory();
  const ca = join(directory, 'ca.pem');
  writeFileSync(ca, authority.pem);
  return { ca, directory, pairs: await Promise.all(hosts.map((host) => authority.issue(host))) };
}

const WORKER = `addEventListener('install', () => skipWaiting());
addEventListener('activate', (event) => event.waitUntil(clients.claim()));
addEventListener('fetch', (event) => event.respondWith(new Response('From the worker')));`;

/**
 * An app as staging has them: HTTPS and HTTP/2, HSTS, guarded cookies, absolute links, a service
 * worker, and a login at /sso that goes out to another site and back.
 */
export async function startStaging() {
  const host = 'www.shop.localhost';
  const { ca, directory, pairs } = await certify(host, 'id.localhost');
  const sessions = new Map();
  const seen = [];
  const html = (response, body, status = 200) => {
    response.writeHead(status, { 'content-type': 'text/html' });
    response.end(`<!doctype html><link rel="icon" href="data:,">${body}`);
  };
  const redirect = (response, location) => response.writeHead(303, { location }).end();
  const serve = (pair, handler) =>
    listenOnLoopback(http2.createSecureServer({ ...pair, allowHTTP1: true }, handler));

  const idPort = await serve(pairs[1], (request, response) => {
    const { pathname, search } = new URL(request.url, origin);
    if (pathname === '/start') {
      response.setHeader('set-cookie', 'state=1; Secure; SameSite=Lax');
      return redirect(response, `/finish${search}`);
    }
    if (!request.headers.cookie) return html(response, 'The state cookie is missing', 400);
    redirect(response, `${origin}/callback${search}`);
  });
  const port = await serve(pairs[0], async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, origin);
    const cookies = Object.fromEntries(
      (request.headers.cookie ?? '').split('; ').map((item) => item.split('=')),
    );
    const user = sessions.get(cookies['__Host-sid']);
    seen.push({ pathname, cookies, user, version: request.httpVersion, headers: request.headers });
    response.setHeader('strict-transport-security', 'max-age=600; includeSubDomains');
    const signIn = (name) => {
      const id = randomUUID();
      sessions.set(id, name);
      response.setHeader('set-cookie', [
        `__Host-sid=${id}; Secure; HttpOnly; Path=/; SameSite=Strict`,
        '__Secure-area=eu; Secure; Path=/; Domain=shop.localhost; SameSite=None',
      ]);
      html(response, 'Welcome');
    };
    if (pathname === '/sso')
      return redirect(response, `https://id.localhost:${idPort}/start?${searchParams}`);
    if (pathname === '/callback') return signIn(searchParams.get('user'));
    if (pathname === '/login' && request.method === 'POST') {
      const form = new URLSearchParams(await text(request));
      const right =
        form.get('password') === `${form.get('user')}-secret` && request.headers.origin === origin;
      if (right) return signIn(form.get('user'));
    }
    if (pathname === '/login') {
      const fields =
        '<input name="user"><input name="password" type="password"><button>Sign in</button>';
      return html(response, `<form method="post" action="${origin}/login">${fields}</form>`);
    }
    if (pathname.endsWith('.js')) {
      response.writeHead(200, { 'content-type': 'text/javascript', 'cache-control': 'no-store' });
      return response.end(
        pathname === '/sw.js'
          ? WORKER
          : "navigator.serviceWorker?.register('/sw.js').catch(() => {})",
      );
    }
    if (!user) return html(response, 'Sign in first', 401);
    html(response, `<p>Account of ${user}</p><script src="${origin}/app.js"></script>`);
  });
  const origin = `https://${host}:${port}`;
  const users = ['alice', 'bob'].map((name) => ({ name, password: `${name}-secret` }));
  const login = [{ post: '/login', form: { user: '{{name}}', password: '{{password}}' } }];
  const race = [{ get: '/account', expect: { status: 200, contains: 'Account of {{name}}' } }];
  const visits = (pathname) => seen.filter((item) => item.pathname === pathname);
  return {
    origin,
    ca,
    directory,
    seen,
    visits,
    sessions,
    scenario: { target: origin, users, login, race },
  };
}

import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { renderPage, startTarget } from '../support/servers.js';

const OPEN_DATABASE = `const database = await new Promise((resolve) => {
  const opening = indexedDB.open('auth', 1);
  opening.onupgradeneeded = () => opening.result.createObjectStore('keys');
  opening.onsuccess = () => resolve(opening.result);
});`;

/**
 * An app whose sign-in is at a provider on another site, which asks for a one-time code. A session
 * is a cookie, and a token that is in `localStorage` and IndexedDB.
 */
export async function startSingleSignOn({ afterSignIn = '' } = {}) {
  const sessions = new Map();
  const calls = [];
  const provider = await startTarget(async (request, response) => {
    if (request.method === 'GET') {
      const form = `<form method=post><input name=code type=password aria-label=Code
        style="width: 90vw; height: 80vh" onclick="fetch('/clicked')">`;
      // Before the form, since a busy browser handles input before it parses the rest of the page.
      const script = "<script>localStorage.device = 'known'</script>";
      return renderPage(response, `${script}${form}<button>Go</button></form>`);
    }
    const code = new URLSearchParams(await text(request)).get('code');
    const headers = { Location: `${app.url}back?code=${code}`, 'Set-Cookie': 'idp=1; HttpOnly' };
    response.writeHead(303, headers).end();
  });
  const signIn = (name) => {
    const token = randomUUID().replaceAll('-', '');
    sessions.set(token, name);
    return token;
  };
  const app = await startTarget(({ url, headers }, response) => {
    const { pathname, searchParams } = new URL(url, app.url);
    if (pathname === '/back') {
      const token = signIn(searchParams.get('code'));
      const script = `<script type=module>
        localStorage['app.auth'] = JSON.stringify({ tokens: [{ access: '${token}' }] });
        ${OPEN_DATABASE}
        const writing = database.transaction('keys', 'readwrite');
        writing.objectStore('keys').put('${token}', 'token');
        await new Promise((resolve) => (writing.oncomplete = resolve));
        document.body.append('Welcome');
        await fetch('/signed-in');
        ${afterSignIn}</script>`;
      return renderPage(response, `<body>${script}`, { 'Set-Cookie': `sid=${token}; HttpOnly` });
    }
    if (pathname === '/api') {
      const user = sessions.get(headers['x-app']);
      calls.push(user);
      return response.writeHead(user ? 200 : 401).end('{}');
    }
    const user = sessions.get(/sid=(\w+)/.exec(headers.cookie ?? '')?.[1]);
    if (!user) {
      const Location = `http://127.0.0.1:${provider.port}/authorize`;
      return response.writeHead(302, { Location }).end();
    }
    if (pathname !== '/spa') return renderPage(response, `Hello ${user}`);
    const script = `<script type=module>${OPEN_DATABASE}
      const reading = database.transaction('keys').objectStore('keys').get('token');
      reading.onsuccess = () => fetch('/api', { headers: { 'X-App': reading.result } });</script>`;
    renderPage(response, script);
  });

  /** What `startgate login` would save. */
  const getState = (name, cookie = {}) => {
    const token = signIn(name);
    const value = JSON.stringify({ tokens: [{ access: token }] });
    return {
      cookies: [{ name: 'sid', value: token, domain: 'localhost', httpOnly: true, ...cookie }],
      origins: [{ origin: app.origin, localStorage: [{ name: 'app.auth', value }] }],
    };
  };
  return { ...app, provider, sessions, calls, signIn, stateOf: getState };
}

/** Two requests with the token from `localStorage`. */
export const WITH_TOKEN = [
  {
    post: '/api',
    headers: { 'X-App': '{{storage.app.auth.tokens[0].access}}' },
    times: 2,
    expect: { status: 200 },
  },
];

// A single-page app whose users carry a token, and whose menu is made of buttons or of links.
import { randomUUID } from 'node:crypto';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

export const CLERKS = ['alice', 'bobby', 'carol'].map((name) => ({
  name,
  password: `pw-of-${name}`,
}));

/** Letters only, since addresses that differ in a number are one route. */
export const getScreenName = (at) =>
  `area${[Math.floor(at / 26), at % 26].map((digit) => String.fromCharCode(97 + digit)).join('')}`;

const shell = (menu) => `<!doctype html><title>Back office</title><body><script>
  const api = (path, options) => fetch('/api/' + path, {
    ...options, headers: { Authorization: 'Bearer ' + localStorage.token },
  }).then((response) => response.json());
  const show = async (path) => (out.textContent = JSON.stringify(await api(path)));
  const go = (path) => (history.pushState(null, '', path), show('screens' + path));
  async function draw() {
    if (!localStorage.token) {
      document.body.innerHTML = '<form><input name="user"><input name="password" type="password"><button>Sign in</button></form>';
      document.forms[0].onsubmit = async (event) => {
        event.preventDefault();
        const body = JSON.stringify(Object.fromEntries(new FormData(event.target)));
        localStorage.token = (await api('session', { method: 'POST', body })).token;
        draw();
      };
      return;
    }
    window.me = await api('me');
    document.body.innerHTML = '<p>' + me.name + '</p>' + ${JSON.stringify(menu)} + '<pre id="out"></pre>';
    if (location.pathname !== '/') show('screens' + location.pathname);
  }
  draw();
</script>`;

const CONTROLS = `<nav>
  <button aria-expanded="false" onclick="more.hidden = false">More</button>
  <span id="more" hidden><button onclick="go('/customers')">Customers</button></span>
  <button onclick="api('wipe', { method: 'POST' })">Tidy</button>
  <button onclick="api('wipe')">Delete all</button>
</nav>
<div role="tablist"><button role="tab" onclick="show('clerks/' + me.id + '/notes')">Notes</button></div>
<button onclick="api('wipe')">Go on</button>`;

/** The screen named `leaky` keeps its reader in a variable that requests share. */
export function createBackOffice({ screens = 0, controls = false, leaky } = {}) {
  const links = Array.from({ length: screens }, (_, at) => getScreenName(at))
    .map((name) => `<a href="/${name}" onclick="go('/${name}'); return false">${name}</a>`)
    .join(' ');
  const html = shell(`<nav>${links}</nav>${controls ? CONTROLS : ''}`);
  const sessions = new Map();
  let reader;
  return async (request, response) => {
    const [, path] = /^\/api\/([^?]*)/.exec(request.url) ?? [];
    if (!path) return response.writeHead(200, { 'Content-Type': 'text/html' }).end(html);
    const send = (body, status = 200) =>
      response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
    if (path === 'session') {
      const token = randomUUID();
      sessions.set(`Bearer ${token}`, (await json(request)).user);
      return send({ token });
    }
    const name = sessions.get(request.headers.authorization);
    if (!name) return send({ error: 'Sign in.' }, 401);
    const id = 40 + CLERKS.findIndex((clerk) => clerk.name === name);
    if (path === 'me') return send({ name, id });
    if (path.startsWith('clerks/') && path !== `clerks/${id}/notes`) return send({}, 403);
    const isLeaky = path.endsWith(`/${leaky}`);
    if (isLeaky) reader = name;
    await sleep(10);
    return send({ screen: path, preparedFor: isLeaky ? reader : name });
  };
}

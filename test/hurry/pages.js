// Small pages with one script each, and the steps that use them.
import express from 'express';
import { createApp } from '../cases/serve.js';
import { sleepInTwoParts } from '../support/sleep.js';

const createApi = () => createApp().use(express.json());

const TITLES = ['Firefox sync', 'Firefox will not start', 'Firewall settings', 'Fire drills'];
export const titlesLike = (words) =>
  TITLES.filter((title) => title.toLowerCase().includes(String(words).toLowerCase()));

const SEND = `const send = (method, url, body) => fetch(url, {
  method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body ?? {}),
});`;

export const withPage = (markup, script = '', app = createApi()) =>
  app.get('/', (req, res) =>
    res.send(`<!doctype html><title>Page</title>${markup}<script>${SEND}${script}</script>`),
  );

export const SEARCH = {
  before: [{ open: '/' }],
  hurry: [{ fill: { Search: 'fire' } }, { fill: { Search: 'firefox' } }],
};
export const searchApi = () =>
  createApi().get('/search', (req, res) => res.json(titlesLike(req.query.q)));

/** `script` may use the field `q`, `find(words, options)` and `draw(titles)`. */
export const searchPage = (script, markup = '') =>
  withPage(
    `<label>Search <input id=q></label><ul id=list></ul>${markup}`,
    `const find = async (words, options) => (await fetch('/search?q=' + words, options)).json();
    const draw = (titles) => (list.innerHTML = titles.map((title) => '<li>' + title).join(''));
    ${script}`,
    searchApi(),
  );
export const DRAWS_EVERY_RESPONSE = 'q.oninput = async () => draw(await find(q.value));';

export const NOTE = {
  before: [{ open: '/' }],
  hurry: [{ fill: { Note: 'Buy' } }, { fill: { Note: 'Buy milk' } }, { fill: { Note: 'Buy tea' } }],
  after: [{ get: '/note' }],
};

/** One note, which counts its revisions from round to round. `script` may use `note`, `whole()` and `save()`. */
export function notePage(script) {
  const stored = { text: '', revision: 0 };
  const app = createApi()
    .get('/note', (req, res) => res.json(stored))
    .put('/note', (req, res) =>
      res.json(Object.assign(stored, { text: req.body.text, revision: stored.revision + 1 })),
    );
  return withPage(
    '<label>Note <input id=note></label><label>Tag <input id=tag></label><label>Day <input id=day></label>',
    `const whole = () => note.value + tag.value + day.value;
    const save = async () => (await send('PUT', '/note', { text: whole() })).json(); ${script}`,
    app,
  );
}

export const COMMENT = {
  before: [{ open: '/?{{round}}' }, { fill: { Comment: 'Nice post' } }],
  hurry: [{ click: 'Send' }],
  after: [{ get: '/threads/{{round}}' }],
};

/** `script` may use `text`, `button` and `post(key)`. A comment whose key is known is ignored. */
export function renderCommentPage(script) {
  const threads = {};
  const thread = (id) => (threads[id] ??= new Map());
  const app = createApi()
    .get('/threads/:id', (req, res) => res.json([...thread(req.params.id).values()]))
    .post('/threads/:id', ({ params: { id }, body }, res) => {
      thread(id).set(body.key ?? Symbol(), body.text);
      res.json([...thread(id).values()]);
    });
  return withPage(
    '<label>Comment <input id=text></label><button id=button>Send</button><ul id=list></ul>',
    `async function post(key) {
      if (!text.value) return;
      const reply = await send('POST', '/threads/' + location.search.slice(1), { text: text.value, key });
      list.innerHTML = (await reply.json()).map((one) => '<li>' + one).join('');
      text.value = '';
    } ${script}`,
    app,
  );
}

export const ORDER = {
  before: [{ open: '/' }],
  hurry: [{ click: 'Order' }],
  after: [{ get: '/orders' }],
};

/** A plain form, whose orders build up from round to round. */
export function renderOrderForm() {
  const orders = [];
  const app = createApi()
    .get('/orders', (req, res) => res.send(`<ul>${orders.join('')}</ul>`))
    .post('/orders', (req, res) => {
      orders.push('<li>One cactus');
      res.redirect(303, '/orders');
    });
  return withPage('<form method=post action=/orders><button>Order</button></form>', '', app);
}

export const UPLOAD = {
  before: [{ open: '/?{{round}}' }],
  hurry: [{ click: 'Upload' }, { open: '/' }],
  after: [{ get: '/files/{{round}}' }],
};

export function renderUploadPage({ fixed }) {
  const locked = new Set();
  const app = createApi()
    .get('/files/:id', (req, res) => res.status(locked.has(req.params.id) ? 423 : 200).end())
    .put('/files/:id', async (req, res) => {
      locked.add(req.params.id);
      await sleepInTwoParts(200);
      if (req.socket.destroyed && !fixed) return;
      locked.delete(req.params.id);
      res.end();
    });
  return withPage(
    '<button id=button>Upload</button>',
    `button.onclick = () => { button.disabled = true; send('PUT', '/files/' + location.search.slice(1)); };`,
    app,
  );
}

import { type Request, Router } from 'express';
import { LRUCache } from 'lru-cache';
import { html } from './html.ts';
import { renderLayout } from './pages.ts';
import { PRODUCTS } from './products.ts';
import { MAX_VISITORS } from './sessions.ts';
import { startWishList } from './wish-lists.ts';

const COOKIE = 'wishlist_session';

const SHELL = {
  title: 'Your wish list',
  content: html`<p class="quiet" role="status">Loading…</p>
    <div class="products"></div>
    <script type="module" src="/wishlist.js"></script>`,
};

const SCRIPT = `
const call = async (path, method) => (await fetch('/api/' + path, { method })).json();
const plants = await call('plants');
draw(await call('wishlist'));

function draw({ wishes }) {
  document.querySelector('[role=status]').textContent = 'Plants on your list: ' + wishes.length;
  document.querySelector('.products').replaceChildren(...plants.map(({ id, name, art }) => {
    const card = document.createElement('article');
    const wished = wishes.includes(id);
    card.innerHTML = art + '<h2></h2><button></button>';
    card.querySelector('h2').textContent = name;
    Object.assign(card.querySelector('button'), {
      textContent: wished ? 'Remove' : 'Wish for it',
      className: wished ? 'plain' : '',
      onclick: async () => draw(await call('wishlist/' + id, wished ? 'DELETE' : 'PUT')),
    });
    return card;
  }));
}`;

/** A single-page app: a shell that is the same for everyone, and the API that its script calls. */
export function createWishListApp(fixed: boolean): Router {
  const lists = new LRUCache<string, Set<string>>({ max: MAX_VISITORS });
  const getList = ({ headers }: Request): Set<string> | undefined =>
    lists.get(new RegExp(`(?:^|; )${COOKIE}=([^;]+)`).exec(headers.cookie ?? '')?.[1] ?? '');

  return Router()
    .get('/wishlist', (_request, response) => {
      response.send(renderLayout(SHELL, undefined, undefined, fixed).text);
    })
    .get('/wishlist.js', (_request, response) => {
      response.type('js').send(SCRIPT);
    })
    .get('/api/plants', (_request, response) => {
      response.json(PRODUCTS.map(({ id, name, art }) => ({ id, name, art: art.text })));
    })
    .get('/api/wishlist', async (request, response) => {
      const list = getList(request);
      if (!list) {
        const id = await startWishList(fixed);
        lists.set(id, new Set());
        response.cookie(COOKIE, id, { httpOnly: true, sameSite: 'lax' });
      }
      response.json({ wishes: [...(list ?? [])] });
    })
    .all('/api/wishlist/:id', (request, response) => {
      const list = getList(request);
      const { id } = request.params;
      if (!list || !PRODUCTS.some((product) => product.id === id)) response.status(404);
      else if (request.method === 'PUT') list.add(id);
      else if (request.method === 'DELETE') list.delete(id);
      response.json({ wishes: [...(list ?? [])] });
    });
}

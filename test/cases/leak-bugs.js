import { brotliCompressSync, gzipSync } from 'node:zlib';
import { createShop, simulateQuery, NAMES, generateId, renderPage, SIGN_IN } from './serve.js';

const race = [{ get: '/' }];

export const LEAK_BUGS = [
  {
    name: 'a global holds the current user',
    kind: 'leaked-content',
    scenario: { ...SIGN_IN, race, private: ['{{name}}'] },
    createApp(fixed) {
      let currentUser;
      const app = createShop().get('/', async (req, res) => {
        currentUser = req.session.user;
        await simulateQuery();
        const html = renderPage(`<h1>${fixed ? req.session.user : currentUser}</h1>`);
        res.set({ 'Content-Type': 'text/html; charset=iso-8859-1', 'Content-Encoding': 'gzip' });
        res.end(gzipSync(Buffer.from(html, 'latin1')));
      });
      return app;
    },
  },
  {
    name: 'requests share a server-rendering store, and no private text is listed',
    kind: 'leaked-content',
    scenario: { ...SIGN_IN, race },
    createApp(fixed) {
      const streets = ['14 Larch Walk', '3 Kiln Lane', '88 Ferry Road'];
      const shared = {};
      const app = createShop().get('/', async (req, res) => {
        const store = fixed ? {} : shared;
        store.delivery = streets[NAMES.indexOf(req.session.user)];
        await simulateQuery();
        const state = JSON.stringify({ at: new Date(), ...store });
        const html = renderPage(`<script nonce="${generateId()}">window.state = ${state}</script>`);
        res.type('html').set('Content-Encoding', 'br').end(brotliCompressSync(html));
      });
      return app;
    },
  },
  {
    name: 'nginx stores a personal page',
    kind: 'leaked-content',
    alsoSequential: true,
    scenario: { ...SIGN_IN, race: [{ get: '/account' }], private: ['{{name}}'] },
    createApp: () => createShop(),
    getNginxDirectives: (fixed) => (fixed ? 'proxy_cache_key $request_uri$http_cookie;' : ''),
  },
];

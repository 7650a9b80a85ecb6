// What the apps of the catalogue have in common.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { join } from 'node:path';
import { setImmediate, setTimeout } from 'node:timers/promises';
import express from 'express';
import session from 'express-session';
import { startNginx } from './nginx.js';

export const generateId = () => randomBytes(16).toString('hex');

/** Stands for a query: the gap in which another request gets its turn. One tick by default. */
export const simulateQuery = (ms) => (ms === undefined ? setImmediate() : setTimeout(ms));

export const renderPage = (content) => `<!doctype html><title>Shop</title><main>${content}</main>`;

export function createApp() {
  const app = express().set('etag', false);
  app.get('/favicon.ico', (req, res) => res.status(204).end());
  return app.use(express.urlencoded());
}

export const createSessions = (options) =>
  session({ secret: 'test secret', resave: false, saveUninitialized: true, ...options });

/** An app on express-session, or on other session middleware, that `SIGN_IN` signs in to. */
export function createShop(middleware = createSessions({ saveUninitialized: false })) {
  const app = createApp().use(middleware);
  app.post('/login', (req, res) => {
    req.session.user = req.body.user;
    res.send(renderPage('Done.'));
  });
  app.get('/account', (req, res) => {
    const { user } = req.session;
    res.status(user ? 200 : 401).send(renderPage(user ? `Hello, ${user}` : 'Please sign in.'));
  });
  return app;
}

export const NAMES = ['ann', 'joanna', 'Zoë'];

export const SIGN_IN = {
  users: NAMES.map((name, index) => ({ name, password: `correct-horse-${index}` })),
  login: [{ post: '/login', form: { user: '{{name}}', password: '{{password}}' } }],
};

/** For a race between one user's own requests. */
export const SIGN_IN_ONE = { ...SIGN_IN, users: SIGN_IN.users.slice(0, 1) };

export async function serveApp(app) {
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/`,
    async close() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}

/** Serves an app behind an nginx cache, with further directives for its `location`. */
export async function serveCached(app, directives) {
  const origin = await serveApp(app);
  const nginx = await startNginx(
    (port, directory) => `
      proxy_cache_path "${join(directory, 'cache')}" keys_zone=pages:1m;
      server {
        listen 127.0.0.1:${port};
        location / {
          proxy_pass ${origin.url};
          proxy_cache pages;
          proxy_cache_valid 200 10m;
          ${directives}
        }
      }`,
  );
  return {
    url: `http://127.0.0.1:${nginx.port}/`,
    close: () => Promise.all([nginx.close(), origin.close()]),
  };
}

import { readFileSync } from 'node:fs';
import express, { type ErrorRequestHandler, type Express, type RequestHandler } from 'express';
import type { Logger } from 'pino';
import { LISTENER_PATH, PING_PATH, UNSEEN } from '../../protocol/listener.ts';
import { IMPORT_PATH } from '../../protocol/request-export.ts';
import { getPackagePath } from '../support/paths.ts';
import { generateToken } from '../support/tokens.ts';
import type { Guard } from './guard.ts';

const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; " +
  "base-uri 'none'; frame-ancestors 'none'";

// Tabs reload their page every round, so its files are cached. This stamp changes per process.
const STAMP = generateToken(4);

function page(name: string): string {
  return readFileSync(getPackagePath(`public/${name}`), 'utf8').replaceAll('?stamp', `?${STAMP}`);
}

function createApp(policy: string, referrers: string): Express {
  const app = express().disable('x-powered-by').disable('etag');
  app.use((_request, response, next) => {
    response.set({
      'Content-Security-Policy': `${POLICY}; ${policy}`,
      'Referrer-Policy': referrers,
      'X-Content-Type-Options': 'nosniff',
    });
    next();
  });
  return app;
}

function addFiles(app: Express): void {
  const cache: RequestHandler = (request, response, next) => {
    const stamped = request.url.endsWith(`?${STAMP}`);
    response.set('Cache-Control', stamped ? 'max-age=86400, immutable' : 'no-cache');
    next();
  };
  const options = { index: false, cacheControl: false, redirect: false };
  const directories = ['dist/public', 'public'].map((item) =>
    express.static(getPackagePath(item), options),
  );
  app.use(LISTENER_PATH, cache, ...directories);
}

function addErrors(app: Express, log: Logger): void {
  const missing = page('404.html');
  app.use((_request, response) => void response.status(404).type('html').send(missing));
  app.use(createErrorHandler(log));
}

/** Logs what went wrong, and tells the client only that something did. */
export function createErrorHandler(log: Logger): ErrorRequestHandler {
  return (error: unknown, request, response, next) => {
    log.error({ err: error, path: request.path }, 'request failed');
    if (response.headersSent) return next(error);
    const message = 'Something went wrong in the hub. Its log has the cause.';
    const wantsJson = request.xhr || request.accepts(['text', 'html', 'json']) === 'json';
    if (wantsJson) response.status(500).json({ error: message });
    else response.status(500).type('text').send(message);
  };
}

/** The pages at the hub's own origin. */
export function createHubPages(guard: Guard, log: Logger, onImport?: RequestHandler): Express {
  const app = createApp("connect-src 'self'; form-action 'none'", 'no-referrer');
  const tab = page('tab.html');
  // Registered before the host check, since a load balancer may use any address.
  app.get('/healthz', (_request, response) => void response.json({ status: 'ok' }));
  app.use((request, response, next) => {
    if (guard.knowsHost(request.headers)) return next();
    const fix = 'Use a link that it printed, or start it with --lan or --public-url.';
    response.status(403).type('text').send(`This hub does not answer to that host name. ${fix}`);
  });
  app.get(PING_PATH, (_request, response) => {
    // CORS lets a tab at the mirror read the status, to tell the hub from a reverse proxy's error.
    response.status(204).set('Access-Control-Allow-Origin', '*').end();
  });
  app.get('/', (request, response) => {
    // The tab pings the mirror before navigating to it, so allow other ports and *.localhost.
    const mirrors = `http://*.localhost:* ${request.hostname.startsWith('[') ? 'http:' : `http://${request.hostname}:*`}`;
    const policy = `${POLICY}; connect-src 'self' ${mirrors}; form-action 'none'`;
    response.set({ 'Content-Security-Policy': policy, 'Cache-Control': 'no-cache' }).send(tab);
  });
  if (onImport) app.post(IMPORT_PATH, onImport);
  app.get('/admin', (_request, response) => {
    response.set('Cache-Control', 'no-cache').send(page('admin.html'));
  });
  addFiles(app);
  addErrors(app, log);
  return app;
}

/** The tab page as served at a target's origin. Its steps may send requests to any origin. */
export function createListenerPages(log: Logger): Express {
  // "origin" keeps this page's address from the target, and still sends Origin with a form.
  const app = createApp('connect-src *', 'origin');
  const [tab, unseen] = [page('tab.html'), page('unseen-tab.html')];
  app.get(LISTENER_PATH, (request, response) => {
    if (!response.hasHeader('Cache-Control')) response.set('Cache-Control', 'no-store');
    response.send(UNSEEN in request.query ? unseen : tab);
  });
  addFiles(app);
  addErrors(app, log);
  return app;
}

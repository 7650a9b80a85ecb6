// Unmodified applications from Debian's packages, on loopback, each behind nginx.
import { chmodSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasNginx, startNginx } from '../cases/nginx.js';
import { django } from './apps/django.js';
import { dokuwiki } from './apps/dokuwiki.js';
import { redmine } from './apps/redmine.js';
import { wordpress } from './apps/wordpress.js';

const APPS = { django, wordpress, dokuwiki, redmine };

export const REAL_APPS = Object.keys(APPS);

const USERS = ['alice', 'bob', 'carol'].map((name, index) => ({
  name,
  email: `${name}@example.test`,
  password: `correct-horse-${index}7x`,
}));

export function getMissingReason(name) {
  const { needs } = APPS[name];
  const missing = Object.keys(needs).filter((key) => !existsSync(needs[key]));
  if (!hasNginx) missing.push('nginx-light');
  if (missing.length === 0) return undefined;
  return `${name} needs Debian's ${missing.join(', ')}, which .ci/run installs`;
}

export async function serveBehindNginx(name, backend, options, cleanUps) {
  const nginx = await startNginx(
    (port, directory) => `
      include /etc/nginx/mime.types;
      ${cacheConfig(backend.module, directory, options)}
      server { listen 127.0.0.1:${port}; ${backend.locations} }`,
  );
  cleanUps.push(nginx.close);

  const address = { target: `http://localhost:${nginx.port}`, store: backend.store };
  return { ...getSiteAtUrl(name, address), contents: backend.contents };
}

/** What a test needs of an app that is running. `store` is where it keeps its data. */
export function getSiteAtUrl(name, { target, store }) {
  const { login, loginPage, pages, query } = APPS[name];
  const signedIn = { target, users: USERS, login };
  return { ...signedIn, signedIn, loginPage, pages, store, query: (what) => query(store, what) };
}

export function startApp(name, language, cleanUps) {
  const directory = mkdtempSync(join(tmpdir(), 'startgate-app-'));
  // Started by root, nginx's workers run as nobody.
  chmodSync(directory, 0o755);
  cleanUps.push(() => rmSync(directory, { recursive: true, force: true }));
  return APPS[name].start({
    directory,
    language,
    users: USERS,
    onClose: (stop) => cleanUps.push(stop),
  });
}

export async function cleanUp(cleanUps) {
  for (const step of cleanUps.splice(0).reverse()) await step();
}

/** `module` is `proxy` or `fastcgi`, whose directives differ only in that prefix. */
function cacheConfig(module, directory, { cache, cacheCookies }) {
  if (!cache && !cacheCookies) return '';
  const only = cache?.startsWith('/') ? `\\Q${cache}\\E([?&]|$)` : '';
  return `
    map $request_uri $uncached { default 1; "~^${only}" 0; }
    ${module}_cache_path ${join(directory, 'cache')} keys_zone=pages:1m;
    ${module}_cache pages;
    ${module}_cache_key $request_method$request_uri;
    ${module}_cache_valid 200 10m;
    ${module}_cache_bypass $uncached;
    ${module}_no_cache $uncached;
    ${module}_ignore_headers Cache-Control Expires Vary ${cacheCookies ? 'Set-Cookie' : ''};`;
}

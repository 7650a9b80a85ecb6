import { randomUUID } from 'node:crypto';
import { setImmediate as tick } from 'node:timers/promises';
import { run } from '../../server/library/index.ts';
import { renderPage } from '../support/servers.js';

/** A handler that gives a session, and keeps it in a shared variable for one tick unless `fixed`. */
export function sessions(fixed = false) {
  let shared;
  return async (_request, response) => {
    const sessionId = (shared = randomUUID());
    await tick();
    renderPage(response, 'Welcome', {
      'Set-Cookie': `sid=${fixed ? sessionId : shared}; Path=/; HttpOnly`,
    });
  };
}

/** A handler from a table of paths, each with a handler or a page's HTML. Others answer `{}`. */
export function routes(table) {
  return (request, response) => {
    const route = table[request.url.split('?')[0]];
    if (typeof route === 'function') return route(request, response);
    if (route) return renderPage(response, route);
    response.writeHead(200, { 'Content-Type': 'application/json' }).end('{}');
  };
}

export const redirect = (to) => (_request, response) =>
  response.writeHead(302, { Location: to }).end();
export const script = (source) => `<script type="module">${source}</script>`;

/** Runs, and gives the report with the records of its race rounds. */
export async function race(options) {
  const rounds = [];
  const onRound = ({ record }) => record.kind === 'race' && rounds.push(record);
  return { report: await run({ rounds: 2, tabs: 2, ...options, onRound }), rounds };
}

/** A round's waves, each as its requests' paths. A socket message is its text. */
export function getWaves({ exchanges }) {
  const waves = [];
  for (const { wave, request, message } of exchanges) {
    if (wave)
      (waves[wave - 1] ??= []).push(message ? request.body.text : new URL(request.url).pathname);
  }
  return waves.map((wave) => wave.sort());
}

export const twice = (...paths) => paths.flatMap((path) => [path, path]).sort();

import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { run } from '../../server/library/index.ts';
import { startTarget } from '../support/servers.js';

export const LOGIN = [{ post: '/login', form: { name: '{{name}}', password: '{{password}}' } }];
const FORM =
  '<form method="post" action="/login"><input name="name"><input name="password" type="password"><button>Sign in</button></form>';
const FILLER = Array.from(
  { length: 40 },
  (_, index) => `<p>Paragraph ${index} of the terms.</p>`,
).join('');

export function createUsers(count) {
  return Array.from({ length: count }, (_, index) => ({
    name: `member${index + 1}`,
    password: `secret-${index + 1}-word`,
  }));
}

/**
 * An app with sign-in, whose `/account` greets its user. `intercept` sees each signed-in request
 * first. It may answer and return true, or change `visit.shownName`.
 */
export function createPortal(intercept = () => false) {
  const sessions = new Map();
  let visitCount = 0;
  return async (request, response) => {
    const body = await text(request);
    response.setHeader('Content-Type', 'text/html');
    if (request.url === '/login' && request.method === 'GET') return void response.end(FORM);
    if (request.url === '/login') {
      const sid = randomUUID();
      sessions.set(sid, new URLSearchParams(body).get('name'));
      return void response
        .writeHead(303, { Location: '/home', 'Set-Cookie': `sid=${sid}; Path=/; HttpOnly` })
        .end();
    }
    const name = sessions.get(/sid=([\w-]+)/.exec(request.headers.cookie)?.[1]);
    if (!name) return void response.writeHead(302, { Location: '/login' }).end();
    if (request.url === '/home') return void response.end('<link rel="icon" href="data:,">Home');
    const visit = {
      request,
      response,
      body,
      name,
      shownName: name,
      sessions,
      number: ++visitCount,
    };
    if (await intercept(visit)) return;
    response.end(
      `<link rel="icon" href="data:,">${FILLER}<b id="user">${visit.shownName}</b>${FILLER}<i>${randomUUID()}</i>`,
    );
  };
}

/**
 * Runs 60 iterations of `GET /account` by three users against a portal. `intercept` also gets
 * `loadNumber`, which counts requests from 1 once the control and its 9 requests are over. A fourth
 * user would join the control only within its time budget.
 */
export async function loadPortal(
  intercept = () => false,
  { load, ...scenario } = {},
  options = {},
) {
  const target = await startTarget(
    createPortal((visit) => intercept(Object.assign(visit, { loadNumber: visit.number - 9 }))),
  );
  const report = await run({
    scenario: {
      ...{ target: target.url, users: createUsers(3), login: LOGIN },
      load: { duration: '300ms', rate: '200/s', steps: [{ get: '/account' }], ...load },
      ...scenario,
    },
    ...options,
  });
  return { report, target };
}

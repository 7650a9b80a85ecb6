import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { runInMemory } from '../models/run-app.js';
import { renderPage } from '../support/servers.js';

const MEMBERS = '<ul><li>alice</li><li>bobby</li></ul>';

async function getVerdict(members) {
  const app = async (request, response) => {
    if (request.method === 'POST') {
      const name = new URLSearchParams(await text(request)).get('user');
      return renderPage(response, 'Welcome', { 'Set-Cookie': `who=${name}` });
    }
    const body = members(request.url, request.headers.cookie === 'who=alice');
    if (!body) response.statusCode = 403;
    renderPage(response, body ?? 'Forbidden');
  };
  const scenario = {
    users: [{ name: 'alice' }, { name: 'bobby' }],
    login: [{ post: '/login', form: { user: '{{name}}' } }],
    race: [{ get: '/members' }],
  };
  return (await runInMemory(() => app, { scenario, rounds: 2 })).verdict;
}

test("a cache that gives an admin's page to a user who may not read it is a leak", async () => {
  const cached = (url, isAdmin) =>
    url === '/members' || isAdmin ? `<header><b>alice</b></header>${MEMBERS}` : undefined;
  expect(await getVerdict(cached)).toBe('found');
});

test('a page that lets only an admin add a field to its query is none', async () => {
  const strict = (url, isAdmin) => (isAdmin || !url.includes('=') ? MEMBERS : undefined);
  expect(await getVerdict(strict)).toBe('clean');
});

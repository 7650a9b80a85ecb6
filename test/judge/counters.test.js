import { expect, test } from 'vitest';
import { renderPage, simulateQuery } from '../cases/serve.js';
import { createApi, createTable, expectClean, expectFound, judgeInMemory } from './support.js';

test('an id in "One reply to k7z" is not taken for the count in "2 replies to k7z"', async () => {
  const getThread = createTable(() => ({ replyCount: 0 }));
  const app = createApi()
    .post('/threads/:id', ({ params, path }, res) => {
      getThread(params.id).replyCount++;
      res.redirect(303, path);
    })
    .get('/threads/:id', async ({ params: { id } }, res) => {
      await simulateQuery(3);
      const { replyCount } = getThread(id);
      const count = replyCount === 1 ? 'One reply' : `${replyCount} replies`;
      res.send(renderPage(`<h2>${count} to k${id}z</h2>`));
    });
  const scenario = { users: 3, race: [{ post: '/threads/{{round}}', expect: { status: 200 } }] };
  expectClean(await judgeInMemory(app, scenario, { rounds: 10 }));
});

test('an excess that no limit explains is given no fix', async () => {
  const wallet = { balance: 100 };
  let activeCount = 0;
  const app = createApi()
    .post('/wallet', async (req, res) => {
      const gain = activeCount++ > 0 ? 2 : 1;
      await simulateQuery(3);
      activeCount--;
      wallet.balance += gain;
      res.sendStatus(204);
    })
    .get('/wallet', (req, res) => res.json(wallet));
  const scenario = { users: 3, race: [{ post: '/wallet' }], after: [{ get: '/wallet' }] };
  const { cause, fix } = expectFound(await judgeInMemory(app, scenario));
  expect(cause).toContain('does not show a cause');
  expect(fix).toBeUndefined();
});

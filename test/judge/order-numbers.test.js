import { expect, test } from 'vitest';
import { createApi, judgeInMemory } from './support.js';

// One race and one control with no checks is what two releases by hand give the judge.
test('no finding says that users with consecutive order numbers got the same one', async () => {
  let latestNumber = 121;
  const app = createApi()
    .post('/orders', (req, res) => res.redirect(303, `/orders/${++latestNumber}`))
    .get('/orders/:id', ({ params }, res) =>
      res.send(`<h1>Your order is #${params.id}</h1><p>Latest order: #${latestNumber}</p>`),
    );
  const scenario = { users: 2, race: [{ post: '/orders' }] };
  const { findings } = await judgeInMemory(app, scenario, { rounds: 1, checks: false });
  expect(findings.map(({ kind }) => kind)).not.toContain('duplicate-value');
  expect(findings.map(({ message }) => message).join()).not.toMatch(/Your order[^"]*" to \w+ and/);
});

import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runOnSocket } from '../models/run-app.js';
import { expectOneFailure } from './support.js';

test('a response that stalls after its headers only in a race is a failure', async () => {
  let activeCount = 0;
  const listener = async (request, response) => {
    if (activeCount++ > 0) {
      response.on('close', () => activeCount--);
      return response.write('Loading');
    }
    await setTimeout(50);
    activeCount--;
    response.end('Done');
  };
  const scenario = { users: 2, race: [{ get: '/report' }] };
  const report = await runOnSocket(() => listener, { scenario, rounds: 2, timeoutMs: 1500 });
  expect(expectOneFailure(report, 'error-under-race').message).toContain('a 200 that never ended');
});

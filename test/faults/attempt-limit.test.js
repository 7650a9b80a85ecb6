import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { startTarget } from '../support/servers.js';

/** Refuses every guess, and bars an account after `allowed` of them. */
async function getVerdict({ allowed, fixed }) {
  const guesses = new Map();
  const { origin: target } = await startTarget(async ({ url }, response) => {
    const before = guesses.get(url) ?? 0;
    if (!fixed) await tick();
    guesses.set(url, (guesses.get(url) ?? 0) + 1);
    response.writeHead(before < allowed ? 401 : 429).end();
  });
  const scenario = { target, users: 6, race: [{ post: '/session/kim{{round}}' }] };
  return (await run({ scenario, browser: 'light', rounds: 5 })).verdict;
}

test.each([
  ['holds', { allowed: 2, fixed: true }, 'clean'],
  ['can be overrun', { allowed: 2, fixed: false }, 'found'],
  ['is never met', { allowed: 99, fixed: true }, 'inconclusive'],
  ['lets nobody in', { allowed: 0, fixed: true }, 'inconclusive'],
])('a limit on attempts that %s', async (_, app, verdict) => {
  expect(await getVerdict(app)).toBe(verdict);
});

import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

test('a target in the same process gets all of a round in one turn of its event loop', async () => {
  const turns = [];
  let waiting = [];
  const { url } = await startTarget((_, response) => {
    if (waiting.push(response) > 1) return;
    setImmediate(() => {
      turns.push(waiting.length);
      for (const item of waiting) renderPage(item, 'Welcome');
      waiting = [];
    });
  });
  await run({ url, browser: 'light', tabs: 10, rounds: 30 });
  expect(turns.slice(0, 30)).toEqual(Array(30).fill(10));
});

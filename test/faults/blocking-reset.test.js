import { expect, test } from 'vitest';
import { skipTime, useSkippableClock } from '../support/clock.js';
import { run } from '../../server/library/index.ts';
import { serveCorrectApp, startTarget } from '../support/servers.js';

useSkippableClock();

/** Past the 45 s after which Socket.IO's clients give up on a silent server. */
const BLOCK_MS = 47_000;

test('a beforeRound that blocks the process for long loses no tab', async () => {
  const { url } = await startTarget(serveCorrectApp);
  // As after a real block, the clock has jumped and every timer is overdue.
  const beforeRound = (number) => number === 2 && skipTime(BLOCK_MS);
  const report = await run({ url, browser: 'light', tabs: 3, rounds: 2, beforeRound });
  expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
  expect(report.rounds.map(({ arrived }) => arrived)).toEqual([3, 3]);
});

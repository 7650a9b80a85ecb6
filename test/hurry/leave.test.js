import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { PRESENCE, startMessageRoom } from './presence-apps.js';

test('only a round that leaves during the socket message keeps the user online', async () => {
  const target = await startMessageRoom({ fixed: false });
  const outcomes = [];
  const onRound = ({ record: { hurry, exchanges } }) =>
    outcomes.push([hurry.request, JSON.parse(exchanges.at(-1).response.body.text).status]);
  const options = { browser: 'chromium', rounds: 1, checks: false };
  await run({ scenario: { target, ...PRESENCE }, onRound, ...options });

  expect(outcomes.slice(0, 4)).toEqual([
    [undefined, 'offline'],
    [undefined, 'offline'],
    ['SEND /live?user=* (join)', 'online'],
    ['GET /live?user=*', 'offline'],
  ]);
});

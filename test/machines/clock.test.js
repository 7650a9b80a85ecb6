import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { estimateClock } from '../../server/hub/clock.ts';
import { connectAdmin, waitForEvent, connectSocket, startHub } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';

test.for([
  [20, 0],
  [0, 20],
  [10, 10],
])('a clock %i ms away and %i ms back is within the uncertainty', async ([out, back]) => {
  const read = async () => {
    await sleep(out);
    return sleep(back, performance.now() + 3000);
  };
  const { offsetMs, uncertaintyMs } = await estimateClock(read, 3);
  expect(Math.abs(offsetMs - 3000)).toBeLessThanOrEqual(uncertaintyMs);
});

test('direct fire gives each tab the instant on its own clock, and doubts what it claims', async () => {
  const hub = await startHub();
  const orders = [];
  for (const wrongMs of [0, 3_600_000]) {
    const tab = connectSocket(hub);
    tab.on('clock', (ack) => ack(performance.now() + wrongMs));
    tab.on('navigate browser', ({ at }, ack) => {
      orders.push(at - wrongMs);
      ack({ startedAt: wrongMs ? 1e308 : at });
    });
    tab.emit('join', { page: 'first' });
    await waitForEvent(tab, 'joined');
  }
  const admin = await connectAdmin(hub);
  const { url } = await startTarget(serveCorrectApp);
  const [round] = (await admin.run({ url, fire: 'direct', rounds: 1 })).rounds;
  expect(Math.abs(orders[0] - orders[1]) * 1000).toBeLessThanOrEqual(round.uncertaintyUs);
  expect(round.startSpreadUs).toBeGreaterThanOrEqual(round.uncertaintyUs);
  expect(round.startSpreadUs).toBeLessThanOrEqual((round.durationMs + 1) * 1000);
});

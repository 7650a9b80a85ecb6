import { expect, onTestFinished, test } from 'vitest';
import { Traffic } from '../../server/gate/forwarding/traffic.ts';
import { ClickHold } from '../../server/run/outside/by-hand-hold.ts';
import { skipTime, useSkippableClock } from '../support/clock.js';
import { startTarget } from '../support/servers.js';

useSkippableClock();

test('a hold lists a write that it lets through because it repeats at even intervals', async () => {
  const { origin } = await startTarget((_request, response) => response.end('{}'));
  const waves = { except: [], include: [] };
  const traffic = new Traffic({ origin, waves, timeoutMs: 600_000, warn: () => undefined });
  onTestFinished(() => traffic.close());
  const jar = 'tester';
  const listener = await startTarget((request, response) =>
    traffic.handle({ request, jar, origin, path: request.url }, response),
  );
  const sendHeartbeat = async () => {
    skipTime(60_000);
    await (await fetch(`${listener.url}seen`, { method: 'POST', body: 'here' })).text();
  };
  traffic.letBrowse(jar);
  for (let count = 0; count < 3; count++) await sendHeartbeat();

  const hold = new ClickHold({
    traffic,
    testers: { watch: () => () => undefined, hasLeft: () => false },
    participants: [{ name: 'Ann', jar }],
    ...{ needed: 2, number: 1, schedule: { kind: 'together' }, seconds: 600 },
  });
  await sendHeartbeat();
  expect(hold.state.testers).toMatchObject([{ sent: [], passed: ['POST /seen'] }]);
});

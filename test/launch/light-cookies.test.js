import { expect, onTestFinished, test, vi } from 'vitest';
import { LightClient, sendDirectly } from '../../server/launch/light-client.ts';
import { startTarget } from '../support/servers.js';

test("a light tab's cookie expires Max-Age after its receipt, however often it is used", async () => {
  const { url, seen } = await startTarget(({ url }, response) => {
    const cookies = [
      'short=1; Max-Age=3; Expires=Fri, 01 Jan 2100 00:00:00 GMT',
      `long=1; Max-Age=${'9'.repeat(20)}`,
    ];
    response.writeHead(200, url === '/set' ? { 'Set-Cookie': cookies } : {}).end();
  });
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const client = new LightClient(sendDirectly(false));
  await client.request({ method: 'GET', url: `${url}set` }, true);
  for (let use = 0; use < 2; use++) {
    vi.advanceTimersByTime(2000);
    await client.request({ method: 'GET', url }, true);
  }
  expect(seen.slice(1).map(({ headers }) => headers.cookie)).toEqual(['short=1; long=1', 'long=1']);
});

import { expect, test } from 'vitest';
import { getDeliveries } from '../../protocol/delivery-order.ts';
import { run } from '../../server/library/index.ts';
import { expectClean, expectFound } from '../judge/support.js';
import { needsFirefox } from '../support/browser.js';
import { PRESENCE, startFetchRoom, startHandshakeRoom, startMessageRoom } from './presence-apps.js';

async function runPresence(target, keys, browser = 'chromium') {
  return run({ scenario: { target: await target, ...PRESENCE, ...keys }, browser, rounds: 1 });
}

const getCoverage = ({ hurry }) => hurry.find(({ way }) => way === 'leave');

test.for(['chromium', 'firefox'])(
  'leaving during a socket message keeps the user online in %s, unless fixed',
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const report = await runPresence(startMessageRoom({ fixed: false }), {}, browser);
    const { id, message, evidence } = expectFound(report, 'inconsistent-state');
    expect(id).toBe('inconsistent-state:leave');
    expect(message).toMatch(/SEND \/live\?user=\* \(join\).*online.*offline/);
    expect(getDeliveries(evidence[0].exchanges).at(-1).result).toBe('cut off');

    const twin = await runPresence(startMessageRoom({ fixed: true }), {}, browser);
    expectClean(twin);
    expect(getCoverage(twin).rounds).toBe(2);
  },
);

test('reloading during a message that gets no response keeps the user online', async () => {
  const [open, leave] = PRESENCE.hurry;
  const target = startMessageRoom({ fixed: false, responds: false });
  expectFound(await runPresence(target, { hurry: [open, open, leave] }), 'inconsistent-state');
});

test('leaving during the handshake keeps the user online, unless fixed', async () => {
  const report = await runPresence(startHandshakeRoom({ fixed: false }));
  expect(expectFound(report, 'inconsistent-state').message).toContain('GET /live');
  expectClean(await runPresence(startHandshakeRoom({ fixed: true })));
});

test("leaving during a loading page's POST keeps the user online, unless fixed", async () => {
  const after = [...PRESENCE.after, { get: '/counts?user=u{{round}}' }];
  const report = await runPresence(startFetchRoom({ fixed: false }), { after });
  expect(expectFound(report, 'inconsistent-state').message).toMatch(/POST \/join.*online/);
  expectClean(await runPresence(startFetchRoom({ fixed: true }), { after }));
});

test('a link that appears only after the response leaves nothing tested', async () => {
  const script = `socket.onmessage = () => (document.body.innerHTML = '<a href=/bye>Leave</a>');`;
  const report = await runPresence(startMessageRoom({ fixed: false, link: '<p>Wait', script }));
  expect(report.verdict).toBe('inconclusive');
  expect(getCoverage(report)).toMatchObject({
    rounds: 0,
    remark: expect.stringContaining('"open"'),
  });
});

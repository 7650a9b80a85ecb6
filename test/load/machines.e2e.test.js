import { expect, test } from 'vitest';
import { kill, startTwoHubs } from '../machines/machines.js';
import { waitForEvent } from '../support/hub.js';
import { serveCorrectApp, startTarget } from '../support/servers.js';
import { createPortal, createUsers, LOGIN } from './portal.js';

test('hubs and agents share the load, a leak between them is found, and a lost agent is reported', async (context) => {
  const { admin, west } = await startTwoHubs(context, { each: 1 });
  // Each of the four users is on a machine of its own.
  const portal = await startTarget(
    createPortal((visit) => {
      if (visit.number === 40) visit.shownName = visit.name === 'member1' ? 'member4' : 'member1';
    }),
  );
  const load = { duration: '1s', rate: '80/s', steps: [{ get: '/account' }] };
  const scenario = JSON.stringify({
    target: portal.url,
    users: createUsers(4),
    login: LOGIN,
    load,
  });
  const { sustained, findings } = await admin.run({ scenario });
  expect(sustained.machines.map(({ name, users }) => `${name.split(' ')[0]} ${users}`)).toEqual([
    'hub 1',
    'hub 1',
    'agent 1',
    'agent 1',
  ]);
  expect(sustained).toMatchObject({ checkedResponses: 80, totals: { requests: 80 } });
  expect(portal.seen).toHaveLength(80 + sustained.setupRequests);
  expect(findings).toMatchObject([
    { kind: 'leaked-content', evidence: [{ exchanges: { length: 2 } }] },
  ]);

  const { url } = await startTarget(serveCorrectApp);
  void waitForEvent(admin.socket, 'progress', (progress) => progress.load).then(() => kill(west));
  const report = await admin.run({ url, crowds: [4], durationMs: 5000, rate: '20/s' });
  expect(report).toMatchObject({
    verdict: 'inconclusive',
    reason: expect.stringContaining('Lost agent west'),
  });
  expect(report.sustained.machines.filter(({ lostAtMs }) => lostAtMs !== undefined)).toHaveLength(
    1,
  );
});

// Pause points and rollback in the tabs that a hub does not launch itself.
import { test } from 'vitest';
import { expectFound } from '../../judge/support.js';
import { startAgentProcess } from '../../machines/machines.js';
import { connectAdmin, startHub } from '../../support/hub.js';
import { useTesters } from '../../tabs/testers.js';
import { expectInterleaving, serveBank } from './support.js';

const openTabs = useTesters();

test.for([
  [
    "two agents' tabs",
    (link) => Promise.all(['east', 'west'].map((name) => startAgentProcess({ link }, name, 1))),
  ],
  ['joined tabs', (tabLink) => openTabs({ tabLink }, 2)],
])('%s are held at a pause point', async ([, addTabs], context) => {
  const { target, options, expectRestored } = await serveBank(context);
  const hub = await startHub(options);
  await addTabs(`http://localhost:${hub.port}/${new URL(hub.tabLink).hash}`);
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  const scenario = JSON.stringify({ target, users: 2, race: [{ post: '/deposit' }] });
  const report = await admin.run({ scenario, rounds: 1, settleMs: 0, dwellMs: 0 });
  expectInterleaving(expectFound(report, 'lost-update'));
  await expectRestored();
});

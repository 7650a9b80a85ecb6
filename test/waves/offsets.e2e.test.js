import { expect, test } from 'vitest';
import { startTwoHubs } from '../machines/machines.js';
import { needsFirefox } from '../support/browser.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { useTesters } from '../tabs/testers.js';
import { REQUESTS, SETTINGS, expectOffsets, exploreOffsets, startShop, users } from './offsets.js';

const openTabs = useTesters();

async function exploreOffsetsAtHub(admin) {
  const scenario = JSON.stringify({ target: await startShop(), users, race: REQUESTS });
  const { id, explored: rounds } = await admin.run({ ...SETTINGS, scenario, dwellMs: 0 });
  const responses = await Promise.all(
    rounds.map(({ number }) => admin.ask('get round', { id, number })),
  );
  return responses.map(({ round }) => round);
}

test.for(['chromium', 'firefox'])(
  "an offset holds back a click's write in %s, and not the read that leads up to it",
  async (browser, context) => {
    if (browser === 'firefox') needsFirefox(context);
    const race = [
      { as: 'ann', click: 'Ship' },
      { as: 'bob', click: 'Refund' },
    ];
    expectOffsets(await exploreOffsets(browser, { before: [{ open: '/' }], race }));
  },
);

test('joined tabs are sent at offsets', async () => {
  const hub = await startHub();
  await openTabs(hub, 2);
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  expectOffsets(await exploreOffsetsAtHub(admin));
});

test("agents' tabs at two hubs are sent at offsets", async (context) => {
  const { admin } = await startTwoHubs(context, { each: 1 });
  const records = await exploreOffsetsAtHub(admin);
  expectOffsets(records);
  expect(new Set(records[0].lanes.map(({ hub }) => hub)).size).toBe(2);
});

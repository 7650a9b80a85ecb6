import { expect, test } from 'vitest';
import { connectAdmin } from '../support/hub.js';
import {
  startAgentProcess,
  arrivals,
  expectValid,
  startHubProcess,
  kill,
  startTargetWith,
} from './machines.js';

const twiceEach = (url) => JSON.stringify({ target: url, race: [{ get: '/', times: 2 }] });

test.for(['light', 'chromium'])(
  'a %s agent is usable again after its hub dies in mid-run and restarts',
  async (browser) => {
    const hub = await startHubProcess();
    const agent = await startAgentProcess(hub, 'lab', 2, browser);
    const before = await connectAdmin(hub);
    const tabs = (await before.ready(2)).map(({ id, kind }) => ({ id, kind, agent: 'lab' }));
    const { url } = await startTargetWith(1, () => kill(hub));
    await before.ask('start', { scenario: twiceEach(url), rounds: 2 });
    await hub.ended;

    const successor = await hub.restart();
    await agent.printed(/Lost the hub[^]*The hub is back/);
    const admin = await connectAdmin(successor);
    expect(await admin.ready(2)).toEqual(
      expect.arrayContaining(tabs.map((tab) => expect.objectContaining(tab))),
    );
    const report = await admin.run({ scenario: twiceEach(url), rounds: 1 });
    expect(report).toMatchObject({ verdict: 'clean', warnings: [] });
    expect(arrivals(report)).toEqual([4]);
    expectValid(successor, agent);
  },
);

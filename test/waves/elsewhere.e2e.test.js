// Waves in tabs that this hub did not launch.
import { expect, test } from 'vitest';
import { startAgentProcess, startHubProcess, startTwoHubs } from '../machines/machines.js';
import { connectAdmin, startHub } from '../support/hub.js';
import { startTarget } from '../support/servers.js';
import { useTesters } from '../tabs/testers.js';
import { redirect, routes, script, sessions } from './pages.js';

const openTabs = useTesters();

async function racedBy(admin, path) {
  const { origin } = await startTarget(
    routes({
      '/': redirect('/app'),
      '/hops': redirect('/session'),
      '/app': script(`await fetch('/config'); await fetch('/session');`),
      '/session': sessions(true),
    }),
  );
  const report = await admin.run({ url: origin + path, rounds: 2, dwellMs: 0 });
  expect(report.verdict).toBe('clean');
  return report.raced.map(({ request, rounds, tabs }) => `${request} ${rounds}×${tabs}`).sort();
}

const WHOLE_PAGE = ['GET / 2×2', 'GET /app 2×2', 'GET /config 2×2', 'GET /session 2×2'];

test("joined tabs race a redirect and a script's calls", async () => {
  const hub = await startHub();
  await openTabs(hub, 2);
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  expect(await racedBy(admin, '/')).toEqual(WHOLE_PAGE);
});

test("an agent's browsers race them too, and click", async () => {
  const hub = await startHubProcess();
  await startAgentProcess(hub, 'lab', 2, 'chromium');
  const admin = await connectAdmin(hub);
  await admin.ready(2);
  expect(await racedBy(admin, '/')).toEqual(WHOLE_PAGE);

  const form = '<form method="post" action="/buy"><button>Buy</button></form>';
  const { origin: target } = await startTarget(routes({ '/': form }));
  const scenario = JSON.stringify({ target, before: [{ open: '/' }], race: [{ click: 'Buy' }] });
  const { raced } = await admin.run({ scenario, rounds: 2 });
  expect(raced).toMatchObject([{ request: 'POST /buy', rounds: 2, tabs: 2 }]);
});

test("two hubs' tabs race a later hop", async (context) => {
  const { admin } = await startTwoHubs(context, { each: 1 });
  expect(await racedBy(admin, '/hops')).toEqual(['GET /hops 2×2', 'GET /session 2×2']);
});

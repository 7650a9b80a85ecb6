import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { needsFirefox } from '../support/browser.js';
import { renderPage, startTarget } from '../support/servers.js';
import { getFailureKinds, raceForTicket } from './buy-ticket.js';

test('clicks in Firefox sell the last ticket twice, with no expect', async (context) => {
  needsFirefox(context);
  const report = await raceForTicket(false, { browser: 'firefox', rounds: 4 });
  expect(getFailureKinds(report)).toEqual(['overrun']);
});

test('the same clicks are clean on the fixed app', async () => {
  expect(await raceForTicket(true, { rounds: 3 })).toMatchObject({ verdict: 'clean' });
});

test('a tab is not opened again because its round ended as a click led it on', async () => {
  const tabs = new Set();
  const { origin: target } = await startTarget(({ url }, response) => {
    if (url === '/') {
      const name = 'tab.value = sessionStorage.tab ??= Math.random()';
      return renderPage(
        response,
        `<form action="/go"><button name="tab" onclick="${name}">Go</button>`,
      );
    }
    if (!url.startsWith('/go')) return renderPage(response, 'Thanks');
    tabs.add(url);
    response.writeHead(303, { Location: '/thanks' }).end();
  });
  const scenario = { target, users: 2, before: [{ open: '/' }], race: [{ click: 'Go' }] };
  await run({ scenario, rounds: 5, checks: false });
  expect(tabs.size).toBe(2);
});

test('a button that is not there gives the near matches and a screenshot', async () => {
  const report = await raceForTicket(true, { timeoutMs: 4000 }, [{ click: 'Buy by scrip now' }]);
  expect(report).toMatchObject({
    verdict: 'inconclusive',
    reason: expect.stringContaining('Buy by script'),
    reasonScreenshot: expect.stringMatching(/^data:image/),
  });
});

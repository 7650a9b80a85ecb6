import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { renderPage, startTarget } from '../support/servers.js';
import { race, redirect, routes, script, sessions, twice, getWaves } from './pages.js';

test.each([
  ['found', false],
  ['clean', true],
])("a one-tick bug behind a script's late fetch is %s when fixed is %s", async (verdict, fixed) => {
  const late = script(`await fetch('/config'); setTimeout(() => fetch('/session'), 200)`);
  const target = await startTarget(routes({ '/': late, '/session': sessions(fixed) }));
  const { report } = await race({ url: target.url, rounds: fixed ? 3 : 30, stopAtFirst: true });
  expect(report.verdict).toBe(verdict);
});

test('with waves off, only first requests wait', async () => {
  const target = await startTarget(routes({ '/': redirect('/app'), '/app': 'App' }));
  const { rounds } = await race({ url: target.url, browser: 'light', waves: false });
  expect(getWaves(rounds[0])).toEqual([twice('/')]);
  expect(rounds[0].exchanges.at(-1).notRaced).toBe('Waves are off.');
});

test('light tabs race their hops, and say that they tested nothing behind a shell', async () => {
  const shell = '<div id="root">Loading</div><script src="/app.js"></script>';
  const target = await startTarget(
    routes({ '/': redirect('/a'), '/a': redirect('/b'), '/b': shell }),
  );
  const { report, rounds } = await race({ url: target.url, browser: 'light' });
  expect(getWaves(rounds[1])).toEqual([twice('/'), twice('/a'), twice('/b')]);
  expect(report.warnings).toEqual([
    expect.stringContaining('not the requests that its scripts make'),
  ]);
});

test('time at the gate is no part of loading', async () => {
  let visits = 0;
  const slowForOne = async (request, response) => {
    if (visits++ % 2 === 0) await sleep(500);
    redirect('/app')(request, response);
  };
  const target = await startTarget(
    routes({ '/': slowForOne, '/app': (_, response) => renderPage(response) }),
  );
  const { rounds } = await race({ url: target.url, browser: 'light', rounds: 1 });
  const quick = rounds[0].lanes.toSorted((a, b) => a.firstByteMs - b.firstByteMs)[0];
  const [first, second] = rounds[0].exchanges.filter(({ visit }) => visit === quick.visit);
  expect(second.sentMs - first.sentMs).toBeGreaterThan(490);
  expect(quick.gateMs).toBeCloseTo(second.sentMs - second.arrivedMs, 2);
});

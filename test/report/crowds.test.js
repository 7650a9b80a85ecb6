import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { formatTerminalSummary } from '../../server/report/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

/** Steps from 2 users to 6, at a target that does `overloaded` to the larger crowd. */
async function stepUp(overloaded, more) {
  let round = 0;
  const { url } = await startTarget((request, response) =>
    round === 3 || round === 4 ? overloaded(response) : renderPage(response),
  );
  const report = await run({
    scenario: { target: url, race: [{ get: '/' }], ...more },
    ...{ browser: 'light', tabs: [2, 6], rounds: 2, checks: false, timeoutMs: 2000 },
    beforeRound: (number) => (round = number),
  });
  return { report, text: formatTerminalSummary(report, { colour: false }).replace(/\s+/g, ' ') };
}

test('a crowd whose requests all timed out is not said to have shown nothing', async () => {
  const { report, text } = await stepUp(() => undefined);
  const [small, large] = report.crowds;
  expect(small.load.perSecond).toBeGreaterThan(0);
  expect(large).toMatchObject({ counted: 0, load: { timeouts: 6, perSecond: 0 } });
  expect(text).toContain('Errors begin at 6 tabs, where 6 of 6 requests');
  expect(text).not.toMatch(/No crowd/);
});

test('errors.rate fails the run, and the rounds of the crowd that exceeded it', async () => {
  let sent = 0;
  const shed = (response) =>
    renderPage(Object.assign(response, { statusCode: sent++ % 3 ? 200 : 503 }));
  const { report, text } = await stepUp(shed, { thresholds: { 'errors.rate': '10%' } });
  expect(report.thresholds).toMatchObject([{ verdict: 'fail', rate: { limit: 0.1, value: 0.25 } }]);
  expect(report.crowds.map(({ failed }) => failed)).toEqual([0, 2]);
  expect(text).toContain('errors.rate was 25%, over its threshold of 10%.');
});

test('a 429 is an error, and is left out of the throughput', async () => {
  const refuse = (response) => renderPage(Object.assign(response, { statusCode: 429 }));
  const { report } = await stepUp(refuse, { thresholds: { 'errors.rate': '10%' } });
  expect(report.crowds[1].load).toMatchObject({ statuses: { 429: 12 }, perSecond: 0 });
  expect(report.thresholds).toMatchObject([{ verdict: 'fail', rate: { value: 0.75 } }]);
});

test('responses that are cut off after their headers are errors, and the run is not clean', async () => {
  let requestCount = 0;
  const cutOff = (response) =>
    requestCount++ % 3 ? renderPage(response) : response.write('a', () => response.destroy());
  const { report, text } = await stepUp(cutOff);
  expect(report.crowds[1].load.statuses).toEqual({ 200: 8, incomplete: 4 });
  expect(report.verdict).toBe('inconclusive');
  expect(text).toContain('Errors begin at 6 tabs, where 4 of 12 requests');
  expect(text).not.toContain('undefined');
});

test('a target that crashes under a crowd is not said to need starting', async () => {
  const crash = ({ socket: { server } }) => server.close().closeAllConnections();
  const { report, text } = await stepUp(crash);
  expect(report.reason).toContain('The target worked until round');
  expect(text).not.toContain('Start the target');
});

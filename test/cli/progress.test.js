import { Command } from 'commander';
import { expect, it } from 'vitest';
import { runAndReport } from '../../server/cli/run-and-report.ts';

const summary = (number) => ({
  ...{ number, tabs: 2, arrived: 2, spreadUs: 5, counted: true, missing: [], durationMs: 1 },
  load: { statuses: { 200: 2 }, ttfb: null, load: null, fcp: null, lcp: null },
});

it('prints every finished round, though the run then throws', async () => {
  let printed = '';
  const stdout = { write: (text) => (printed += text) };
  const io = { stdout, env: {} };
  const running = runAndReport(new Command(), io, async ({ onReport, onSummary }) => {
    onReport({ users: [], plannedRounds: 5 });
    for (const number of [1, 2, 3]) onSummary(summary(number), []);
    throw new Error('The hub has gone.');
  });
  await expect(running).rejects.toThrow('The hub has gone.');
  expect(printed.match(/Round +\d/g)).toHaveLength(3);
});

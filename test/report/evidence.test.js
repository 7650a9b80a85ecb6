import { expect, it } from 'vitest';
import { withContrastApart } from '../../protocol/evidence.ts';
import { renderJobSummary, formatTerminalSummary } from '../../server/report/index.ts';
import {
  createExchange,
  createFinding,
  HOSTILE,
  createReport,
  createReportWithText,
  createRound,
  createRounds,
} from './records.js';

const words = (fields) =>
  formatTerminalSummary(createReport(fields), { colour: false }).replace(/\s+/g, ' ');

it("sets apart the control round's reply that an older report lists under the race", () => {
  const raced = createExchange({ visit: '1.1' });
  const control = createExchange({ visit: '3.2', status: 409 });
  const evidence = { round: 1, exchanges: [raced, control], marks: [] };
  const records = [...createRounds(2), createRound({ number: 3, kind: 'control' })];
  expect(withContrastApart(evidence, createReport({ records }))).toMatchObject({
    exchanges: [raced],
    inTurn: { round: 3, exchanges: [control] },
  });
  expect(
    words({ records, findings: [createFinding({ evidence: [evidence], fix: 'Lock it.' })] }),
  ).toMatch(
    /Fix Lock it\. Evidence round 1 alice: \S+ \S+ → 200 One at a time control round alice: \S+ \S+ → 409/,
  );
});

it('says which offsets a clean run tried, and what came of each', () => {
  const steps = ['POST /ship', 'POST /refund'].map((text) => ({ phase: 'race', text }));
  const explored = [
    { number: 4, offsetsMs: [0, 100], likeFirst: 0 },
    { number: 5, offsetsMs: [0, 50], likeFirst: 1 },
    { number: 6, offsetsMs: [0, 75], likeFirst: 0 },
    { number: 7, offsetsMs: [1.5, 0] },
  ];
  expect(words({ steps, explored })).toContain(
    'Offsets tried POST /refund after POST /ship, in 3 rounds ' +
      'as if POST /ship went first: 75, 100 ms as if POST /refund went first: 50 ms ' +
      'POST /ship after POST /refund, in 1 round no failure: 1.5 ms',
  );
});

it("keeps a target's text as text in a job summary, which stays within GitHub's limit", () => {
  const summary = renderJobSummary([createReportWithText(`${HOSTILE}\n\n# [a](b)`)]);
  expect(summary).not.toContain('<img');
  // Markdown is read only after a blank line, until the next block of HTML begins.
  for (const block of summary.trim().split(/\n\s*\n/))
    expect(block).toMatch(/^<(h2|p|table|details)\b/);
  const findings = Array.from({ length: 2000 }, () => createFinding({ message: '語'.repeat(900) }));
  const long = renderJobSummary([createReport({ findings })]);
  expect(Buffer.byteLength(long)).toBeLessThan(1024 * 1024);
  expect(long).toContain('does not fit');
});

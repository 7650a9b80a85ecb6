import { stripVTControlCharacters } from 'node:util';
import { expect, it } from 'vitest';
import { formatRoundLine, formatTerminalSummary, useColour } from '../../server/report/index.ts';
import {
  createExchange,
  createFinding,
  HOSTILE,
  createLane,
  createReport,
  createReportWithText,
  createRound,
  createRounds,
} from './records.js';

const summary = (whole) => formatTerminalSummary(whole, { colour: false });
const words = (fields) => summary(createReport(fields)).replace(/\s+/g, ' ');

it('says who shared which cookie, how often, why, and how tight the release was', () => {
  const whole = createReport({
    records: [
      ...createRounds(5, (index) => ({
        sweptMs: index * 5,
        uncertaintyUs: 60,
        missing: index ? [] : ['carol'],
      })),
      createRound({ number: 6, kind: 'control', lanes: [createLane({ ttfb: 3 })] }),
    ],
    findings: [createFinding({ rounds: [1, 2] })],
    thresholds: [{ metric: 'ttfb', figure: 'p95', limitMs: 300 }],
    warnings: ['One body was only partly checked.'],
  });
  const text = summary(whole);
  expect(Math.max(...text.split('\n').map((line) => line.length))).toBeLessThanOrEqual(80);
  for (const field of [
    'FAIL shared-session in 2 of 5 rounds',
    'Users alice, bob Cookie sid',
    'not seen with one request at a time',
    'delays of 0 ms to 5 ms (5 ms wide), of 0 ms to 20 ms swept',
    'across an await',
    'bob: GET /cart → 200 Set-Cookie: sid=‹0a1b2c3d›',
    'Release spread median 80 µs',
    'uncertain by up to 60 µs',
    '2 launched Chromium 147',
    'Missing carol (1 round)',
    'First byte 10 ms 10 ms 10 ms 3 ms 3 ms 3 ms',
    'pass ttfb.p95 10 ms (limit 300 ms)',
    'only partly checked',
  ]) {
    expect(text.replace(/\s+/g, ' ')).toContain(field);
  }
});

it('says what a clean run is worth', () => {
  expect(words({ records: createRounds(20) })).toContain(
    'CLEAN No failure in 20 rounds, at a median release spread of 80 µs. A bug that shows in 17% of rounds or more',
  );
});

it('does not claim a control round that never ran', () => {
  const text = words({ findings: [createFinding()], state: 'stopped', plannedRounds: 9 });
  expect(text).toMatch(/2 of 9 in .*, then stopped.*not tried: no control round/);
});

it('shows the response behind an inconclusive run', () => {
  const received = [['Content-Type', 'text/html']];
  const text = '<style>p{}</style><p>Wrong password</p>';
  const reasonExchanges = [createExchange({ form: 'a=1', status: 401, received, text })];
  expect(words({ verdict: 'inconclusive', reason: 'Login failed.', reasonExchanges })).toContain(
    'INCONCLUSIVE Login failed. alice: POST /cart → 401 Wrong password',
  );
});

it('says that a direct fire gathers no evidence', () => {
  const records = [createRound({ spreadUs: null, startSpreadUs: 4000 })];
  const text = words({ records, fire: 'direct', verdict: 'unchecked' });
  expect(text).toMatch(/Start spread median 4 ms.*gathers no evidence/);
  expect(text).not.toContain('Release spread');
});

it('names the crowds at which the bug and the slowdown begin', () => {
  const records = createRounds(3, (index) => ({
    tabs: [2, 5, 10][index],
    lanes: [createLane({ ttfb: [10, 12, 90][index] })],
  }));
  expect(words({ records, findings: [createFinding({ rounds: [2, 3] })] })).toContain(
    'Failures begin at 5 tabs. The slowdown begins at 10 tabs',
  );
});

it('lets no control character reach the terminal', () => {
  const whole = createReportWithText(HOSTILE);
  const text =
    summary(whole) + formatRoundLine(whole.rounds[0], 1, whole.findings, { colour: false });
  expect(text).toContain('\\u001b[2J');
  expect(text.replaceAll('\n', '')).not.toMatch(/\p{C}/u);
});

it('adds nothing but colour when asked for colour', () => {
  const whole = createReport({ findings: [createFinding()] });
  const coloured = formatTerminalSummary(whole, { colour: true });
  expect(coloured).not.toBe(summary(whole));
  expect(stripVTControlCharacters(coloured)).toBe(summary(whole));
});

it('names a failure only on the line of a round that had it', () => {
  const { rounds: lines, findings } = createReport({ findings: [createFinding()] });
  expect(lines.map((line) => formatRoundLine(line, 10, findings, { colour: false }))).toEqual([
    'Round  1/10  2/2 tabs  release spread   80 µs  shared-session',
    'Round  2/10  2/2 tabs  release spread   80 µs',
  ]);
});

it.each([
  [true, {}, true],
  [undefined, {}, false],
  [true, { NO_COLOR: '1', FORCE_COLOR: '1' }, false],
  [true, { NO_COLOR: '' }, true],
  [true, { TERM: 'dumb' }, false],
  [false, { FORCE_COLOR: '1' }, true],
  [true, { FORCE_COLOR: '0' }, false],
])('with isTTY %s and %o, colour is %s', (isTTY, env, colour) => {
  expect(useColour({ isTTY }, env)).toBe(colour);
});

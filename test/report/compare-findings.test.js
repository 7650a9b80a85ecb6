import { expect, it } from 'vitest';
import { compareFindings } from '../../client/admin/history/compare-findings.ts';
import { computeVerificationRounds } from '../../client/admin/history/required-rounds.ts';
import { createExchange, createFinding, createReport, createRounds } from './records.js';

const listNumbers = (count) => Array.from({ length: count }, (_, index) => index + 1);
const formatScenario = ({ origin, path, userCount = 4, extraKeys = '' }) =>
  `target: ${origin}\nusers: ${userCount}\nrace:\n  - get: ${origin}${path}\n${extraKeys}`;

/** A run that raced `path`, and showed a leak there in its first `hits` rounds. */
function createRun({ path = '/cart', total = 10, hits = 0, origin = 'http://shop.test', ...rest }) {
  const { userCount, extraKeys, findingFields, ...reportFields } = rest;
  const exchanges = ['alice', 'bob'].map((user) =>
    createExchange({ user, url: origin + path, wave: 1 }),
  );
  const scenario = formatScenario({ origin, path, userCount, extraKeys });
  const leak = createFinding({
    ...{ id: 'leaked-content:race.1', kind: 'leaked-content', cookie: undefined, scenario },
    rounds: listNumbers(hits),
    evidence: [{ round: 1, exchanges, marks: [] }],
    ...findingFields,
  });
  return createReport({
    records: createRounds(total, () => ({ exchanges })),
    findings: hits > 0 ? [leak] : [],
    ...{ target: origin, scenario: `rounds: ${total}\n${scenario}`, steps: [], options: {} },
    ...reportFields,
  });
}

const listChanges = (before, after) =>
  compareFindings(createRun(before), createRun(after)).map(
    ({ change, reason }) => reason ?? change,
  );

const verifies = { run: 'run-1', finding: 'leaked-content:race.1' };

it('calls a bug gone only if the later run was clean for long enough', () => {
  expect(listChanges({ hits: 10 }, { total: 2 })).toEqual(['Gone']);
  expect(listChanges({ hits: 1 }, { total: 10 })[0]).toContain('10 of the 37 clean rounds');
  expect(listChanges({ hits: 1 }, { total: 37 })).toEqual(['Gone']);
  expect(listChanges({ hits: 10 }, { verdict: 'inconclusive' })[0]).toContain('is inconclusive');
  expect(listChanges({ hits: 10 }, { state: 'stopped' })[0]).toContain('was stopped');
});

it.each([
  ['steps', { path: '/cart2' }],
  ['target', { origin: 'http://other.test' }],
  ['users', { userCount: 2 }],
  ['users', { users: [{ name: 'user1', kind: 'light', browser: 'Light', tabs: 1 }] }],
  ['login', { extraKeys: 'login: { page: /login }\n' }],
  ['"ignoreCookies"', { extraKeys: 'ignoreCookies: [ sid ]\n' }],
  ['keepCookies', { options: { keepCookies: true } }],
  ['--http', { options: { http: '1.1' } }],
  ['--reset', { omittedOptions: ['reset'] }],
])('cannot tell if the later run differs in %s', (label, difference) => {
  expect(listChanges({ hits: 10 }, { total: 100, ...difference })).toEqual([
    `The later run may have missed it: it differs in ${label}.`,
  ]);
});

it('ignores options that have their default value, or that only affect the report', () => {
  const options = { keepCookies: false, http: 'auto', stopAtFirst: true, countdownS: 3 };
  expect(listChanges({ hits: 10 }, { options })).toEqual(['Gone']);
});

it('accepts another origin only in a verification, or between the demo shops', () => {
  const origin = 'http://localhost:3000';
  expect(listChanges({ hits: 10 }, { origin, verifies })).toEqual(['Gone']);
  expect(listChanges({ hits: 10, demo: 'buggy' }, { origin, demo: 'fixed' })).toEqual(['Gone']);
  const otherFinding = { ...verifies, finding: 'overrun:race.1' };
  expect(listChanges({ hits: 10 }, { origin, verifies: otherFinding })[0]).toContain('target');
  expect(listChanges({ hits: 10, omittedOptions: ['reset'] }, { verifies })[0]).toContain(
    '--reset',
  );
});

it('cannot tell from a run whose options or steps are not recorded', () => {
  for (const fields of [{ options: undefined }, { steps: undefined, byHand: true }])
    expect(listChanges({ hits: 10, ...fields }, fields)[0]).toContain('not recorded');
});

it("needs more rounds of a finding's reduced scenario, and trusts none that did not reproduce it", () => {
  const scenario = formatScenario({ origin: 'http://shop.test', path: '/cart', userCount: 2 });
  const before = { hits: 10, findingFields: { scenario } };
  const report = createRun(before);
  expect(computeVerificationRounds(report.findings[0], report)).toBe(37);
  expect(listChanges(before, { userCount: 2, total: 36 })[0]).toContain('36 of the 37');
  expect(listChanges(before, { userCount: 2, total: 37 })).toEqual(['Gone']);
  const untried = { scenario: `# This scenario was not run.\n${scenario}` };
  expect(
    listChanges({ hits: 10, findingFields: untried }, { userCount: 2, total: 99, verifies })[0],
  ).toContain('not known to reproduce');
});

it('takes the rate of a bug that only checks showed from those checks', () => {
  const checks = listNumbers(200).map((number) => ({ number: 11 + number, kind: 'race' }));
  const before = { hits: 1, checks, findingFields: { rounds: listNumbers(8).map((n) => 20 * n) } };
  expect(listChanges(before, { total: 20 })[0]).toMatch(/20 of the \d\d clean rounds/);
});

it('does not call a threshold gone after its limit was raised', () => {
  const createThreshold = (limitMs, verdict) => ({
    ...createRun({ extraKeys: `thresholds: { ttfb.p95: ${limitMs}ms }\n` }),
    thresholds: [{ name: 'ttfb.p95', limitMs, valueMs: 50, verdict }],
  });
  const before = createThreshold(10, 'fail');
  const id = 'threshold:ttfb.p95';
  before.findings = [createFinding({ id, kind: 'threshold', scenario: before.scenario })];
  expect(compareFindings(before, createThreshold(99, 'pass'))[0].reason).toContain('thresholds');
  expect(compareFindings(before, createThreshold(10, 'pass'))[0].change).toBe('Gone');
});

it('does not call a bug gone if it may have come back as another kind', () => {
  const findingFields = { id: 'lost-update:race.1', kind: 'lost-update' };
  expect(listChanges({ hits: 10 }, { hits: 10, findingFields })[0]).toContain('another failure');
});

it('calls a bug new only if the earlier run would have shown it', () => {
  expect(listChanges({}, { hits: 10 })).toEqual(['New']);
  expect(listChanges({ path: '/about' }, { hits: 10 })[0]).toMatch(/^The earlier run may have/);
});

it("compares a scan's finding with its scenario, and with the same route of another scan", () => {
  const route = { route: '/cart', as: 'user', raced: ['GET /cart'], rounds: 8, verdict: 'found' };
  const findingFields = { id: 'leaked-content-0a1b2c3d', routes: ['/cart'], routeRounds: 8 };
  const scan = { hits: 8, routes: [route], findingFields };
  expect(listChanges(scan, { hits: 8 })).toEqual(['Still there']);
  expect(listChanges(scan, {})).toEqual(['Gone']);
  const rescan = (fields) =>
    listChanges(scan, {
      verdict: 'inconclusive',
      routes: [{ ...route, verdict: 'clean', ...fields }],
    });
  expect(rescan({})).toEqual(['Gone']);
  for (const fields of [{ as: 'visitor' }, { raced: [] }, { verdict: 'inconclusive' }])
    expect(rescan(fields)[0]).toContain('0 of the');
});

it('does not pair the findings of two requests that have the same index in their scenarios', () => {
  expect(listChanges({ hits: 10, path: '/report1' }, { hits: 10, path: '/report2' })).toHaveLength(
    2,
  );
});

it('needs the offsets that showed a bug to have been tried again', () => {
  const window = { offsetsMs: [61, 62, 63], sweptMs: [0, 200], steps: [0, 1] };
  const explore = (offsets) =>
    offsets.map((ms, index) => ({ number: 20 + index, offsetsMs: [0, ms] }));
  const before = {
    hits: 1,
    findingFields: { window, rounds: [] },
    explored: explore([100, 61, 62, 63]),
  };
  expect(listChanges(before, { explored: explore([20, 62, 150]) })[0]).toContain('at the offsets');
  expect(listChanges(before, { explored: explore([61, 62, 62, 63]) })).toEqual(['Gone']);
});

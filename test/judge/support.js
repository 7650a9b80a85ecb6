import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import express from 'express';
import { expect, onTestFinished } from 'vitest';
import { describeReport } from '../../bench/judge/describe-report.js';
import { createApp, simulateQuery, serveApp } from '../cases/serve.js';
import { runInMemory, runOnSocket } from '../models/run-app.js';
import { runCli, createTempDirectory } from '../support/cli.js';

export const createApi = () => createApp().use(express.json());

/** Serves an app until the test ends, and gives its URL. */
export async function getTarget(app) {
  const { url, close } = await serveApp(app);
  onTestFinished(close);
  return url;
}

/** Each run waits this long once. A scenario with `SETTLES_LATE` keeps the default. */
const QUICK = { settle: '100ms' };
export const SETTLES_LATE = { settle: undefined };

/** The report of four rounds of light tabs in virtual time, unless `options` say otherwise. */
export function judgeInMemory(app, scenario, options) {
  return runInMemory(() => app, { scenario: { ...QUICK, ...scenario }, rounds: 4, ...options });
}

/** The same on loopback in Chromium. */
export function judgeInChromium(app, scenario, options) {
  const defaults = { scenario: { ...QUICK, ...scenario }, browser: 'chromium', rounds: 4 };
  return runOnSocket(() => app, { ...defaults, ...options });
}

/** The same with light tabs through the built command: its exit status, and its output on one line. */
export async function judgeByCli(app, scenario, flags = []) {
  const file = join(createTempDirectory(), 'scenario.json');
  writeFileSync(
    file,
    JSON.stringify({ target: await getTarget(app), rounds: 4, ...QUICK, ...scenario }),
  );
  const { status, stdout } = await runCli(['run', file, '--browser', 'light', ...flags]);
  return { status, output: stdout.replace(/\s+/g, ' ') };
}

export const getFailures = ({ findings }) => findings.filter(({ severity }) => severity === 'fail');

/** Expects a failure, of this kind if one is given, and gives it. */
export function expectFound(report, kind) {
  const finding = getFailures(report).find((fail) => kind === undefined || fail.kind === kind);
  expect(finding, describeReport(report)).toBeDefined();
  expect(report.verdict).toBe('found');
  return finding;
}

/** Expects a failure and no other finding, of this kind if one is given, and returns it. */
export function expectOneFailure(report, kind) {
  const finding = expectFound(report, kind);
  expect(report.findings, describeReport(report)).toHaveLength(1);
  return finding;
}

/** Expects `verdict` and exactly `findings`, each as `fail KIND`, `note KIND` or `unsettled KIND`. */
export function expectFindings(report, verdict, findings) {
  const labels = report.findings.map(
    ({ unsettled, severity, kind }) => `${unsettled ? 'unsettled' : severity} ${kind}`,
  );
  expect([report.verdict, ...labels.sort()], describeReport(report)).toEqual([
    verdict,
    ...findings,
  ]);
}

/** Expects the verdict `clean`, and not even a note. */
export function expectClean(report) {
  expectFindings(report, 'clean', []);
}

/** Expects `verdict`. A `clean` run may have notes, but none that is unsettled. */
export function expectVerdict(report, verdict) {
  const description = describeReport(report);
  expect(report.verdict, description).toBe(verdict);
  if (verdict === 'clean')
    expect(
      report.findings.filter(({ unsettled }) => unsettled),
      description,
    ).toEqual([]);
}

/** Expects the verdict `inconclusive`, with each of `texts` in its reason. */
export function expectInconclusive(report, ...texts) {
  expectVerdict(report, 'inconclusive');
  for (const text of texts) expect(report.reason).toContain(text);
}

/** All that a finding says in words: its message, cause and fix, and the responses that it compares. */
export function getFindingText({ message, cause, fix, ignore, comparisons = [] }) {
  const groups = comparisons.flatMap(({ together, inTurn }) => [
    ...together.replies,
    ...inTurn.replies,
  ]);
  return [
    message,
    cause,
    fix,
    ignore && `ignore: [${ignore}]`,
    ...groups.map(({ reply }) => reply),
  ].join('\n');
}

/** Returns the correct twin of a racy app: a listener that lets it handle one request at a time. */
export function addMutex(app) {
  let previousResponse = Promise.resolve();
  return (req, res) => {
    previousResponse = previousResponse.then(() => {
      app(req, res);
      return once(res, 'close');
    });
  };
}

/** A value for each key, made when it is first asked for. */
export function createTable(make) {
  const rows = new Map();
  return (key) => rows.get(key) ?? rows.set(key, make()).get(key);
}

/** Signatures that are counted by reading, pausing and writing whenever `isRacy()`. */
export function createPetition({ isRacy = () => true, first = (req, res, next) => next() } = {}) {
  const state = { signatures: 0 };
  const app = createApi().post('/sign', first, async (req, res) => {
    const early = isRacy(req) ? state.signatures : undefined;
    await simulateQuery(3);
    state.signatures = (early ?? state.signatures) + 1;
    res.json({ thanks: true });
  });
  return Object.assign(
    app.get('/petition', (req, res) => res.json(state)),
    { state },
  );
}
export const SIGN = { users: 4, race: [{ post: '/sign' }], after: [{ get: '/petition' }] };

/** Vouchers for one use each, at `POST /vouchers/:code`. `refuse` answers for a spent one. */
export function createVouchers({ fixed, app = createApi(), refuse } = {}) {
  const spent = new Set();
  return app.post('/vouchers/:code', async ({ params: { code } }, res) => {
    if (spent.has(code)) return refuse ? refuse(res) : res.status(422).send('Spent already');
    if (fixed) spent.add(code);
    await simulateQuery(3);
    spent.add(code);
    res.send('Five pounds off');
  });
}
export const REDEEM = { users: 3, race: [{ post: '/vouchers/v{{round}}' }] };

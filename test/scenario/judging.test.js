import { expect, test } from 'vitest';
import { resolveSettings } from '../../server/plan/options.ts';
import { makePlan, planToText } from '../../server/plan/plan.ts';
import { checkTabKind } from '../../server/plan/tabs-needed.ts';
import { parseText, RACE, TARGET } from './support.js';

const plan = (text, options = {}) => makePlan(parseText(TARGET + text), resolveSettings(options));
const TWO = 'race: [{ post: /a }, { post: /b }]\n';
const USERS = 'users: [{ name: ann }, { name: bob }]\nbefore: [{ open: / }]\n';

test.each([
  [RACE, {}, 2000],
  [`${RACE}settle: 0`, {}, 0],
  [`${RACE}settle: 5s`, {}, 5000],
  [`${RACE}settle: 5s`, { settleMs: 0 }, 0],
])('%j with %j waits %d ms for the state', (text, options, ms) => {
  expect(plan(text, options).settleMs).toBe(ms);
});

test.each([
  ['one step', 'race: [{ post: /a, times: 2 }]', {}, 0],
  ['one step, twice', `${USERS}race: [{ post: /a, as: ann }, { post: /a, as: bob }]`, {}, 0],
  ['one action on a page', `${USERS}race: [{ fill: { Code: x } }, { click: Buy }]`, {}, 0],
  ['two clicks', `${USERS}race: [{ click: Buy, as: ann }, { click: Stop, as: bob }]`, {}, 20],
  ['two requests', TWO, {}, 20],
  ['two bodies', 'race: [{ put: /a, json: 1 }, { put: /a, json: 2 }]', {}, 20],
  ['a delay', 'race: [{ post: /a }, { post: /b, delay: 5ms }]', {}, 0],
  ['no checks', TWO, { checks: false }, 0],
  ['a count of its own', `${TWO}checks: false\nexplore: "7"`, {}, 7],
  ['an option', `${TWO}explore: 7`, { explore: 0 }, 0],
  ['direct fire', RACE, { fire: 'direct', explore: 5 }, 0],
])('the explored rounds of a race with %s', (_name, text, options, rounds) => {
  expect(plan(text, options).explore).toBe(rounds);
});

test('a saved scenario keeps how the run was judged', () => {
  const text = `${TWO}accept: [{ finding: 00123456, reason: Known }]\nthresholds: { errors.rate: 0.5%, ttfb.p95: 1s }`;
  expect(parseText(planToText(plan(text, { settleMs: 0, explore: 3 })))).toMatchObject({
    settleMs: 0,
    explore: 3,
    accept: [{ finding: '00123456', reason: 'Known' }],
    maxErrorRate: 0.005,
    thresholds: [{ metric: 'ttfb', figure: 'p95', limitMs: 1000 }],
  });
  expect(planToText(plan(TWO))).not.toMatch(/settle|explore/);
});

test.each([
  ['settle: soon', '"settle" is "soon". Use a time'],
  ['settle: 11m', 'Use at most 10m'],
  ['explore: -1', 'Use a whole number from 0'],
  ['accept: abc', 'Use a list, such as'],
  ['accept: [{ finding: abc }]', '"reason" is missing. Say why'],
  ['accept: [{ finding: abc, reason: " " }]', 'Say why'],
  ['accept: [{ reason: Known }]', '"finding" is missing'],
  ['accept: [{ finding: a, reason: x }, { finding: a, reason: y }]', 'accepted twice'],
  ['thresholds: { errors.rate: 0.01 }', 'such as 1%'],
  ['thresholds: { errors.rate: 101% }', 'from 0% to 100%'],
])('%s is refused', (line, advice) => {
  expect(() => parseText(TARGET + RACE + line)).toThrow(advice);
});

test('a scenario that needs a browser refuses only light tabs', () => {
  const scenario = parseText(`${TARGET}${RACE}needsBrowser: yes`);
  expect(() => checkTabKind(scenario, '', 'light')).toThrow('Use --browser chromium');
  expect(() => checkTabKind(scenario, '', 'joined')).not.toThrow();
});

import { expect, test } from 'vitest';
import { checkCrowd, makePlan, planToText } from '../../server/plan/plan.ts';
import { getError, parseText, RACE, TARGET } from './support.js';

const OPENED = `${TARGET}before: [{ open: / }]\n`;
const HURRY = 'hurry: [{ fill: { Search: a } }, { doubleClick: Find }]\n';

test('a hurry is one user, tries each schedule three times, and reads back the same', () => {
  const plan = makePlan(parseText(OPENED + HURRY), {});
  expect(plan).toMatchObject({ crowds: [1], rounds: 3, explore: 0 });
  expect(parseText(planToText(plan)).input.hurry).toEqual(plan.scenario.input.hurry);
});

test.for([
  [OPENED + HURRY + RACE, 'has "race" or "hurry"'],
  [TARGET + HURRY, 'No page is open'],
  [`${OPENED}hurry: [{ post: /save }]`, 'takes only page steps'],
  [`${OPENED}hurry: [{ fill: { A: b }, delay: 5ms }]`, '"delay" does not work in "hurry"'],
  [`${OPENED}hurry: [{ click: Go, expect: { shows: Done } }]`, 'takes only a "status"'],
  [`${OPENED + HURRY}thresholds: { ttfb.p95: 1s }`, 'does not work with "hurry"'],
  [`${OPENED}race: [{ fill: { A: b }, delay: 5ms }, { click: Go }]`, 'Move it to step 2'],
])('what would be ignored is refused: %#', ([text, message]) => {
  expect(getError(() => parseText(text)).message).toContain(message);
});

test('a hurry takes no crowd, and a race in one tab is pointed to it', () => {
  expect(() => makePlan(parseText(OPENED + HURRY), { crowds: [5] })).toThrow('Leave out --tabs');
  expect(() => checkCrowd(makePlan(parseText(TARGET + RACE), {}), 1)).toThrow('write "hurry"');
});

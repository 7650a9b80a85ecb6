import { Command } from 'commander';
import { expect, test } from 'vitest';
import { addOptionFlags, getGivenOptions } from '../../server/cli/option-flags.ts';
import { resolveSettings } from '../../server/plan/options.ts';
import { makePlan, planToText } from '../../server/plan/plan.ts';
import { getError, parseText, RACE, TARGET } from './support.js';

test("--ignore adds to the scenario's entries, and the saved scenario has them all", () => {
  const flags = ['--ignore', 'stats.retries', '--ignore', ' conflicts ', '--ignore', 'a, {{b}}'];
  const command = addOptionFlags(new Command(), 'race').parse(flags, { from: 'user' });
  const scenario = parseText(`${TARGET}${RACE}ignore: [conflicts, 404]`);
  const plan = makePlan(scenario, resolveSettings(getGivenOptions(command)));

  const expected = ['conflicts', '404', 'stats.retries', 'a, {{b}}'];
  expect(plan.scenario.ignore).toEqual(expected);
  expect(parseText(planToText(plan)).ignore).toEqual(expected);
});

test('one entry needs no list', () => {
  expect(parseText(`${TARGET}${RACE}ignore: conflicts`).ignore).toEqual(['conflicts']);
  expect(resolveSettings({ ignore: 'conflicts' }).ignore).toEqual(['conflicts']);
});

test('an empty entry is rejected', () => {
  const { message } = getError(() => parseText(`${TARGET}${RACE}ignore: [a, ' ']`));
  expect(message).toMatch(/Item 2 of "ignore" .* Use a field's name or path/);
  expect(() => resolveSettings({ ignore: [' '] })).toThrow(/"ignore"\. Use a field's name/);
});

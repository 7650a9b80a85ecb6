import type { ValidationErrors } from './validation-errors.ts';
import { quoteText } from './quote.ts';
import {
  appliesTo,
  hasStep,
  isNavigation,
  needsPage,
  getPause,
  getRaceSequences,
} from './sequences.ts';
import type { Meaning } from './types.ts';

type Phases = Pick<
  Meaning,
  'hurry' | 'users' | 'login' | 'reset' | 'before' | 'race' | 'after' | 'expect'
>;

/** Finds the page steps that could not work, whatever the page holds. */
export function checkPages(scenario: Phases, validationErrors: ValidationErrors): void {
  const { users, race, expect } = scenario;
  const names = Array.isArray(users) ? users.map(({ name }) => name) : [''];
  const before = validationErrors.found.length;
  for (const name of names)
    if (validationErrors.found.length === before) checkUser(scenario, name, validationErrors);
  if (
    (expect?.shows ?? expect?.hides) &&
    race.some((step) => step.kind === 'request' && !isNavigation(step))
  ) {
    validationErrors.add(
      ['expect'],
      '"shows" and "hides" look at a page, and a request of the race opens none. Use "contains" or "absent".',
    );
  }
}

function checkUser(scenario: Phases, name: string, validationErrors: ValidationErrors): void {
  const whose =
    name && [...scenario.before, ...scenario.race].some(({ as }) => as)
      ? ` for ${quoteText(name)}`
      : '';
  const inTurn = (
    phase: 'login' | 'reset' | 'before' | 'hurry' | 'after',
    opened: boolean,
  ): boolean => {
    let open = opened;
    for (const [index, step] of scenario[phase === 'hurry' ? 'race' : phase].entries()) {
      if (!appliesTo(step, name) || !needsPage(step)) continue;
      if (!open && !hasStep(step, 'opens')) {
        validationErrors.add(
          [phase, index],
          `No page is open${whose} here. Put a step such as "- open: /cart" above it; a "get" leaves none open.`,
        );
      }
      open = true;
    }
    return open;
  };
  inTurn('login', false);
  inTurn('reset', false);
  const prepared = inTurn('before', false);
  if (scenario.hurry) {
    const hurries = !Array.isArray(scenario.users) || scenario.users[0]?.name === name;
    inTurn('after', hurries ? inTurn('hurry', prepared) : prepared);
    return;
  }
  const sequences = getRaceSequences(scenario.race, name);
  for (const { step, index: known, indexes } of sequences) {
    const path = ['race', indexes[0] ?? 0];
    if (getPause(step) !== undefined) {
      validationErrors.add(
        path,
        'This "wait" holds nothing back, since the steps of a race leave together. Give a step a "delay", or wait in "before".',
      );
    } else if (step.kind === 'page' && !prepared && !hasStep(step, 'opens')) {
      validationErrors.add(
        path,
        `No page is open${whose} here. Put a step such as "- open: /cart" in "before"; a "get" leaves none open.`,
      );
    }
    const delayed = indexes.filter((index) => scenario.race[index]?.delayMs.some(Boolean));
    const early = delayed.find((index) => index !== known);
    if (early !== undefined) {
      validationErrors.add(
        ['race', early, 'delay'],
        `This step and step ${known + 1} go to one tab, and a "delay" holds back all of their requests. Move it to step ${known + 1}. To pause between two steps, add "- wait: 300ms".`,
      );
    }
    for (const key of ['expect', 'until'] as const) {
      const [, second] = indexes.filter((index) => scenario.race[index]?.[key]);
      if (second === undefined) continue;
      validationErrors.add(
        ['race', second, key],
        `This step and the one above it go to one tab, and share one "${key}". Keep one.`,
      );
    }
  }
  inTurn('after', prepared || sequences.some(({ step }) => step.kind === 'page'));
}

import type { ValidationErrors } from './validation-errors.ts';
import { PAGE_KEYS, type ScenarioInput, type StepInput } from './schema.ts';
import type { HurriedStep } from './types.ts';

const NOT_WITH_HURRY = {
  expect: 'Put it on an "after" step.',
  thresholds: 'The responses are slowed on purpose. Remove it.',
  explore: 'Use "rounds" to try each schedule more often.',
  private: 'There is no other user to show it to. Remove it.',
};
const NOT_IN_HURRY = {
  as: 'The first user does every step. Remove it.',
  until: 'Add a step such as "- wait: POST /api/save".',
  capture: 'Capture it in "before" or "after".',
  times: 'Write the step twice. A click that writes is pressed twice anyway.',
  delay: 'Add a step such as "- wait: 300ms".',
  hold: 'Remove it.',
};
/** Keys that move through a list. A person presses them only after the list has appeared. */
const PICKING_KEY = /^(arrow(up|down)|page(up|down))$/i;

/** Checks that a scenario, of whatever shape, has `hurry`, or else `race`, `load` or both. */
export function checkRaceOrHurry(written: unknown, validationErrors: ValidationErrors): void {
  if (typeof written !== 'object' || written === null || Array.isArray(written)) return;
  const hasRace = 'race' in written && !(Array.isArray(written.race) && written.race.length === 0);
  if ('hurry' in written && ('race' in written || 'load' in written)) {
    validationErrors.add(
      ['hurry'],
      `A scenario has "${'race' in written ? 'race' : 'load'}" or "hurry". Put each in a file of its own.`,
    );
  } else if (!(hasRace || 'hurry' in written || 'load' in written)) {
    validationErrors.badValue(
      ['race'],
      'Use a list of steps, such as "- get: /cart". For races inside one page, write "hurry".',
    );
  }
}

/** Reports the keys and steps that do not work with `hurry`. */
export function checkHurry(input: ScenarioInput, validationErrors: ValidationErrors): void {
  const { race, hurry } = input;
  if (!hurry || race) return;
  for (const [key, advice] of Object.entries(NOT_WITH_HURRY)) {
    if (key in input) validationErrors.add([key], `"${key}" does not work with "hurry". ${advice}`);
  }
  for (const [at, step] of hurry.entries()) {
    for (const [key, advice] of Object.entries(NOT_IN_HURRY)) {
      if (key in step)
        validationErrors.add(['hurry', at, key], `"${key}" does not work in "hurry". ${advice}`);
    }
    if (Object.keys(step.expect ?? {}).some((key) => key !== 'status')) {
      validationErrors.add(
        ['hurry', at, 'expect'],
        'In "hurry", an "expect" takes only a "status". The page is compared without one.',
      );
    }
    if (!PAGE_KEYS.some((key) => key in step)) {
      validationErrors.add(
        ['hurry', at],
        '"hurry" takes only page steps, such as "fill" and "click". Send requests in "before" or "after".',
      );
    }
  }
}

export function getHurriedSteps(inputs: StepInput[]): HurriedStep[] {
  const getFields = (step?: StepInput): string[] => Object.keys(step?.fill ?? step?.select ?? {});
  return inputs.map((step, at) => {
    const [fields, next] = [getFields(step), getFields(inputs[at + 1])];
    const keys = typeof step.press === 'object' ? Object.values(step.press) : [step.press];
    return {
      clicks: step.click !== undefined,
      presses: (step.click ?? step.press) !== undefined,
      waits: step.wait !== undefined,
      picks: keys.some((key) => PICKING_KEY.test(String(key))),
      refilled: fields.length > 0 && fields.every((field) => next.includes(field)),
    };
  });
}

// The scenario's `load`.
import { LIMITS } from '../../protocol/limits.ts';
import { parseRate } from '../../protocol/rate.ts';
import { parseDuration, parseRange } from './duration.ts';
import type { ScenarioInput } from './schema.ts';
import { getPause } from './sequences.ts';
import type { LoadProfile, LoadStep, Step, SustainedLoad } from './types.ts';
import type { ValidationErrors } from './validation-errors.ts';

type LoadInput = NonNullable<ScenarioInput['load']>;

const NEEDS_RACE = ['reset', 'before', 'after', 'expect', 'rounds', 'explore'] as const;
const NOT_IN_EXPECT = ['shows', 'hides', 'atMost', 'atLeast'] as const;

/** Why the values of `profile` do not work together, with the key to blame. */
export function findProfileFault(
  profile: LoadProfile,
): [key: keyof LoadInput, advice: string] | undefined {
  const { durationMs, rampUpMs, thinkTimeMs, ratePerSecond } = profile;
  if (durationMs < 1 || durationMs > LIMITS.loadDurationMs) {
    return ['duration', `Use a time from 1ms to ${LIMITS.loadDurationMs / 3_600_000}h.`];
  }
  if (rampUpMs > durationMs) {
    return ['rampUp', 'The ramp-up is part of the duration, so use a time no longer than that.'];
  }
  if (thinkTimeMs[0] > thinkTimeMs[1]) {
    return ['thinkTime', 'Put the shorter time first, as in 1s..3s.'];
  }
  if (ratePerSecond !== undefined && thinkTimeMs[1] > 0) {
    return ['thinkTime', 'A rate sets the pace itself. Give a rate or a think time, not both.'];
  }
  return undefined;
}

/** Reports the keys that need a `race` or a `load` which the scenario lacks. */
export function checkLoadKeys(input: ScenarioInput, validationErrors: ValidationErrors): void {
  const { load, race = [], thresholds = {} } = input;
  for (const name of Object.keys(thresholds)) {
    const path = ['thresholds', name];
    if (!load && name.endsWith('.p99')) {
      validationErrors.add(path, `"${name}" needs "load": rounds have too few requests. Use p95.`);
    } else if (load && race.length === 0 && /^[fl]cp\./.test(name)) {
      validationErrors.add(path, `"${name}" needs a "race", since load users draw no page.`);
    }
  }
  if (!load || race.length > 0) return;
  for (const key of NEEDS_RACE.filter((each) => input[each] !== undefined)) {
    validationErrors.add(
      [key],
      `"${key}" belongs to a "race", and this scenario has none. Load users do "login" once, and then the steps of "load".`,
    );
  }
}

/** `steps` are those of `input`, already read. */
export function readLoad(
  input: LoadInput,
  steps: Step[],
  validationErrors: ValidationErrors,
): SustainedLoad {
  const errorCount = validationErrors.found.length;
  const { duration, rampUp = 0, thinkTime = 0, rate } = input;
  const profile: LoadProfile = {
    durationMs: parseDuration(String(duration)),
    rampUpMs: parseDuration(String(rampUp)),
    thinkTimeMs: parseRange(String(thinkTime)),
    ...(rate !== undefined && {
      ratePerSecond: validationErrors.attempt(['load', 'rate'], () => parseRate(rate)),
    }),
  };
  const fault = findProfileFault(profile);
  if (fault) validationErrors.badValue(['load', fault[0]], fault[1]);
  const loadSteps = steps.flatMap((step, index) => toLoadStep(step, index, validationErrors) ?? []);
  if (
    validationErrors.found.length === errorCount &&
    !steps.some(({ kind }) => kind === 'request')
  ) {
    validationErrors.add(['load', 'steps'], '"load" sends nothing. Add a step such as "- get: /".');
  }
  return { ...profile, steps: loadSteps };
}

function toLoadStep(
  step: Step,
  index: number,
  validationErrors: ValidationErrors,
): LoadStep | undefined {
  const path = ['load', 'steps', index];
  if (step.kind === 'page') {
    const pauseMs = getPause(step);
    if (pauseMs !== undefined) return { kind: 'pause', pauseMs, ...(step.as && { as: step.as }) };
    validationErrors.add(
      path,
      'Load users have no browser, so "load" takes only requests and "wait: TIME". Put page steps in a "race" beside it.',
    );
    return undefined;
  }
  if (step.until) {
    validationErrors.add([...path, 'until'], '"until" needs a browser. Remove it from "load".');
  }
  for (const key of NOT_IN_EXPECT.filter((each) => step.expect?.[each] !== undefined)) {
    validationErrors.add(
      [...path, 'expect', key],
      `In "load", an "expect" takes status, contains and absent. Remove "${key}".`,
    );
  }
  return step;
}

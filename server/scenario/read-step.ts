import { LIMITS } from '../../protocol/limits.ts';
import { findCaptureFault } from './capture.ts';
import { parseRange } from './duration.ts';
import type { Path } from './validation-errors.ts';
import { getPlaceholderNames } from './placeholders.ts';
import { formatChoices, quoteText } from './quote.ts';
import { readExpect } from './read-expect.ts';
import type { Reader } from './reader.ts';
import {
  CAPTURE_KINDS,
  type CaptureInput,
  PAGE_KEYS,
  STEP_KEYS,
  type StateStepInput,
  type StepInput,
} from './schema.ts';
import { isNavigation } from './sequences.ts';
import { readExecStep } from './steps/exec.ts';
import type { PageKind } from './steps/page-kind.ts';
import { PAGE_KINDS } from './steps/page-kinds.ts';
import { BODIES, METHODS, readRequest } from './steps/request.ts';
import type { Capture, PageStep, RequestStep, StateStep, Step, StepSettings } from './types.ts';

/** As `readStep`, for a step of `reset` or `after`. */
export function readStateStep(input: StateStepInput, path: Path, reader: Reader): StateStep {
  const { validationErrors } = reader;
  if (input.exec === undefined) {
    if (input.env)
      validationErrors.add([...path, 'env'], '"env" works only with "exec". Remove it.');
    return readStep(input, path, reader);
  }
  const otherKey = STEP_KEYS.find((key) => input[key] !== undefined);
  if (otherKey) {
    validationErrors.add(path, `This step has "exec" and "${otherKey}". Start each with "- ".`);
  }
  return { ...readExecStep(input, path, reader), ...readSettings(input, path, reader) };
}

/** Checks a step that has the right shape, and gives it as the run needs it. */
export function readStep(input: StepInput, path: Path, reader: Reader): Step {
  const { validationErrors } = reader;
  const keys = STEP_KEYS.filter((key) => input[key] !== undefined);
  if (keys.length !== 1) {
    const has = keys.map((name) => `"${name}"`).join(' and ') || 'nothing to do';
    validationErrors.add(
      path,
      `This step has ${has}. Start each step with "- " and one of ${formatChoices(STEP_KEYS)}.`,
    );
  }
  const pageKey = PAGE_KEYS.find((key) => key === keys[0]);
  const stepFields = pageKey
    ? readPageStep(input, pageKey, path, reader)
    : readRequestStep(input, path, reader);
  const step = { ...stepFields, ...readSettings(input, path, reader) };
  if (
    step.kind === 'request' &&
    (step.expect?.shows ?? step.expect?.hides) &&
    !isNavigation(step)
  ) {
    validationErrors.add(
      [...path, 'expect'],
      '"shows" and "hides" look at a page, and this request opens none. Use "contains" or "absent".',
    );
  }
  return step;
}

function readRequestStep(
  input: StepInput,
  path: Path,
  reader: Reader,
): Omit<RequestStep, keyof StepSettings> {
  const method = METHODS.find((key) => input[key] !== undefined) ?? 'get';
  const [request, { cookies, storage }] = reader.inRequest(() =>
    readRequest(input, method, path, reader),
  );
  return {
    kind: 'request',
    ...request,
    ...(cookies.size > 0 && { cookies: [...cookies] }),
    ...(storage.size > 0 && { storage: [...storage] }),
  };
}

function readPageStep(
  input: StepInput,
  key: (typeof PAGE_KEYS)[number],
  path: Path,
  reader: Reader,
): Omit<PageStep, keyof StepSettings> {
  for (const other of [...BODIES, 'headers'] as const) {
    if (input[other] === undefined) continue;
    reader.validationErrors.add(
      [...path, other],
      `"${other}" belongs to a request, and with "${key}" the page makes its own. Remove it.`,
    );
  }
  const kind: PageKind = PAGE_KINDS[key];
  const part = kind.read(input[key], [...path, key], reader);
  return { kind: 'page', parts: [{ ...part, location: reader.location(path) }] };
}

function readSettings(input: StepInput, path: Path, reader: Reader): StepSettings {
  const delayMs = parseRange(String(input.delay ?? 0));
  if (Math.max(...delayMs) > LIMITS.delayMs) {
    reader.validationErrors.badValue([...path, 'delay'], `Use at most ${LIMITS.delayMs}ms.`);
  }
  return {
    capture: Object.entries(input.capture ?? {}).map(([name, capture]) => [
      name,
      readCapture(name, capture, [...path, 'capture', name], reader),
    ]),
    ...(input.expect && { expect: readExpect(input.expect, [...path, 'expect'], reader) }),
    ...(input.until && { until: reader.pattern(input.until, [...path, 'until'], 'template') }),
    times: input.times ?? 1,
    delayMs,
    ...(input.hold && { hold: input.hold }),
  };
}

function readCapture(
  name: string,
  input: CaptureInput,
  path: Path,
  { validationErrors }: Reader,
): Capture {
  if (!/^[\p{L}_][\p{L}\d_-]*$/u.test(name) || ['name', 'round', 'tab'].includes(name)) {
    const advice = 'Use letters, digits, "_" and "-", and not name, round or tab.';
    validationErrors.add(path, `${quoteText(name)} cannot name a capture. ${advice}`);
  }
  // With `header`, a `regex` searches that header.
  const [kind, ...others] = CAPTURE_KINDS.filter(
    (key) => input[key] && !(key === 'regex' && input.header),
  );
  const capture = input as Capture;
  if (!kind || others.length > 0) {
    validationErrors.add(
      path,
      `The capture ${quoteText(name)} needs exactly one of ${formatChoices(CAPTURE_KINDS)}.`,
    );
  } else if (input.attribute && kind !== 'css') {
    validationErrors.add([...path, 'attribute'], '"attribute" works only with "css". Remove it.');
  } else {
    const fault = getPlaceholderNames(input[kind] ?? '').length
      ? 'A capture cannot hold placeholders. Write the text in.'
      : findCaptureFault(capture);
    if (fault) validationErrors.badValue([...path, input.regex ? 'regex' : kind], fault);
  }
  return capture;
}

import type { Expect } from '../../protocol/expect.ts';
import { EXPECTED_TEXTS } from './fill-step.ts';
import type { Path } from './validation-errors.ts';
import type { Reader } from './reader.ts';
import type { ExpectInput } from './schema.ts';

/** One text or a list of them, none empty, since an empty text is in every response. */
export function readTexts(input: ExpectInput['contains'], path: Path, reader: Reader): string[] {
  return [input ?? []].flat().map((value, at) => {
    const fieldPath = Array.isArray(input) ? [...path, at] : path;
    const before = reader.validationErrors.found.length;
    const text = reader.template(value, fieldPath);
    if (text === '' && reader.validationErrors.found.length === before) {
      reader.validationErrors.badValue(fieldPath, 'Use text that is not empty.');
    }
    return text;
  });
}

export function readExpect(input: ExpectInput, path: Path, reader: Reader): Expect {
  const { validationErrors } = reader;
  const { status, atMost, atLeast } = input;
  const expect: Expect = status === undefined ? {} : { status: [status].flat() };
  for (const key of EXPECTED_TEXTS) {
    if (input[key] !== undefined) expect[key] = readTexts(input[key], [...path, key], reader);
  }
  const lists = Object.values(expect) as unknown[][];
  if (lists.length === 0 || lists.some((list) => list.length === 0)) {
    validationErrors.add(
      path,
      '"expect" has nothing to match. Give status, contains, absent, shows or hides a value.',
    );
  } else if (path[0] === 'login' && (atMost ?? atLeast) !== undefined) {
    validationErrors.add(
      path,
      'Every login must succeed, so remove "atMost" and "atLeast" from it.',
    );
  } else if (path[0] === 'reset' && (atMost ?? atLeast) !== undefined) {
    validationErrors.add(
      path,
      'Every reset must succeed, so remove "atMost" and "atLeast" from it.',
    );
  } else if ((atLeast ?? 0) > (atMost ?? Infinity)) {
    validationErrors.badValue([...path, 'atLeast'], `Use no more than "atMost", ${atMost}.`);
  }
  return {
    ...expect,
    ...(atMost !== undefined && { atMost }),
    ...(atLeast !== undefined && { atLeast }),
  };
}

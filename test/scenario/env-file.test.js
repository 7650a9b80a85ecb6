import * as fc from 'fast-check';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatEnvFileText, readEnvFile } from '../../server/scenario/env-file.ts';
import { serializeScenario } from '../../server/scenario/index.ts';
import { createDirectoryWith, parseText, TARGET } from './support.js';

const SCENARIO = `${TARGET}envFile: a.env\nrace: [{ post: /, form: { a: "{{env.A}}", b: "{{env.B}}" } }]`;
const sent = (scenario) => Object.fromEntries(scenario.race[0].form);

test('the file supplies what the environment lacks, and its values are secrets', () => {
  const directory = createDirectoryWith({ 'a.env': 'A=from-file\nB=from-file-too\n' });
  const scenario = parseText(SCENARIO, { directory, env: { A: 'real' } });
  expect(sent(scenario)).toEqual({ a: 'real', b: 'from-file-too' });
  expect(scenario.secrets).toContain('from-file-too');
  expect(sent(parseText(serializeScenario(scenario, { portable: true })))).toEqual(sent(scenario));
});

test('a missing file matters only when a value is missing too', () => {
  const directory = createDirectoryWith();
  expect(sent(parseText(SCENARIO, { directory, env: { A: '1', B: '2' } }))).toEqual({
    a: '1',
    b: '2',
  });
  expect(() => parseText(SCENARIO, { directory, env: { A: '1' } })).toThrow(
    'Set B in the environment, or in a.env, which is missing.',
  );
});

test('a scenario sent to a hub reads no file', () => {
  expect(() => parseText(SCENARIO)).toThrow('may not name files');
});

test('a file is read as people write it', () => {
  const text =
    '\uFEFF# C=no\r\n  A = one # why\r\n\r\nnote\r\nexport B="x # y\r\nz"\r\nEMPTY=\r\nD=a=b';
  expect(readEnvFile(join(createDirectoryWith({ 'a.env': text }), 'a.env'))).toEqual({
    A: 'one',
    B: 'x # y\nz',
    EMPTY: '',
    D: 'a=b',
  });
});

test('what is written reads back the same', () => {
  const pieces = fc.constantFrom("'", '"', '#', ' ', '\n', '\\n', '=', '$A', 'B=', 'é');
  const value = fc.array(pieces, { maxLength: 6 }).map((list) => list.join(''));
  const property = fc.property(value, value, (A, B) => {
    const directory = createDirectoryWith({ 'a.env': formatEnvFileText({ A, B }) });
    expect(readEnvFile(join(directory, 'a.env'))).toEqual({ A, B });
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

import { readdirSync, readFileSync } from 'node:fs';
import Ajv from 'ajv';
import { expect, test } from 'vitest';
import { parse as parseYaml } from 'yaml';
import { getPackagePath } from '../../server/support/paths.ts';
import { loadScenario, formatStarterScenario } from '../../server/scenario/index.ts';
import { formatJsonSchemaText } from '../../server/scenario/json-schema.ts';
import { EVERY_PHASE, RACE, TARGET } from './support.js';

const read = (path) => readFileSync(getPackagePath(path), 'utf8');
const published = JSON.parse(read('scenario.schema.json'));
const validate = new Ajv({ strict: false }).compile(published);
const getErrors = (text) => (validate(parseYaml(text)) ? [] : validate.errors);
const examples = readdirSync(getPackagePath('examples')).filter((name) => name.endsWith('.yaml'));

test('the published schema is current (node scripts/schema.js writes it)', () => {
  expect(published).toEqual(JSON.parse(formatJsonSchemaText()));
});

test('the schema accepts a scenario with every phase, and the starter', () => {
  expect(getErrors(EVERY_PHASE)).toEqual([]);
  expect(getErrors(formatStarterScenario('localhost:8080'))).toEqual([]);
});

test.each(examples)('examples/%s is valid for editors and for a run', (name) => {
  expect(getErrors(read(`examples/${name}`))).toEqual([]);
  expect(loadScenario(getPackagePath(`examples/${name}`), {}).race).not.toEqual([]);
});

test.each([
  '',
  'race: [{ get: /, post: / }]',
  'race: [{ get: /, delay: soon }]',
  `${RACE}after: [{ get: /, times: 2 }]`,
])('the schema refuses %j', (text) => {
  expect(getErrors(TARGET + text)).not.toEqual([]);
});

import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { getPackagePath } from '../../server/support/paths.ts';
import { createDirectoryWith, RACE, TARGET } from './support.js';

const BUILT = pathToFileURL(getPackagePath('dist/server/scenario/index.js'));
const PROGRAM = `
  import { loadScenario, serializeScenario } from ${JSON.stringify(BUILT)};
  try {
    const scenario = loadScenario(process.argv[1], {});
    serializeScenario(scenario);
    console.log(scenario.users.length + ' users');
  } catch (error) {
    console.log(error.name + ': ' + error.message);
  }`;

function loadUnderCaps(scenario, csv = '') {
  const file = join(
    createDirectoryWith({ 'a.yaml': TARGET + RACE + scenario, 'u.csv': csv }),
    'a.yaml',
  );
  const flags = ['--max-old-space-size=256', '--input-type=module', '--eval', PROGRAM, file];
  return execFileSync(process.execPath, flags, { encoding: 'utf8', timeout: 30_000 });
}

const lines = (count, line) => Array.from({ length: count }, (_, at) => line(at)).join('\n');
const rows = (count) => `name,password\n${lines(count, (at) => `u${at},secret-${at}`)}`;
const laughs = `a0: &a0 [x]\n${lines(20, (at) => `a${at + 1}: &a${at + 1} [*a${at}, *a${at}, *a${at}]`)}`;

test.each([
  ['a large file', '#'.repeat(LIMITS.scenarioBytes), 'over 1 MB'],
  ['deep brackets', `a: ${'['.repeat(900_000)}`, 'nested more than'],
  ['deep lists', `a:\n${'- '.repeat(400_000)}`, 'nested more than'],
  ['aliases that multiply', laughs, 'aliases expand'],
  ['an alias inside itself', 'a: &a { <<: *a }', 'aliases expand'],
  ['aliases of a long text', `a: &a ${'x'.repeat(600_000)}\nb: [*a, *a]`, 'aliases expand'],
  ['a flood of keys', lines(60_000, (at) => `k${at}: 1`), 'is not a key'],
  ['a flood of syntax errors', ']'.repeat(1_000_000), 'Unexpected'],
  ['a flood of commas', `a: [${','.repeat(260_000)}]`, 'Unexpected ,'],
  ['a flood of values', `after: [${'1,'.repeat(500_000)}]`, 'too many values'],
  ['a flood of documents', '---\n'.repeat(250_000), 'second document'],
  ['a flood of bad users', `users: [${'1,'.repeat(130_000)}]`, 'a list of 130000'],
  ['a flood of placeholders', `private: "${'{{a}}'.repeat(200_000)}"`, 'has no value'],
  [
    'too many users',
    `users:\n${lines(LIMITS.tabs + 1, (at) => `- name: u${at}`)}`,
    '1 to 10000 users',
  ],
])('%s is refused within a cap on memory and time', (_name, scenario, cause) => {
  expect(loadUnderCaps(scenario)).toMatch(new RegExp(`^(Input|Scenario)Error: .*${cause}`));
});

test.each([
  ['too many rows', rows(300_000), 'over 10000 users'],
  ['too many bytes', 'x'.repeat(LIMITS.usersFileBytes + 1), 'over 8 MB'],
  ['a row of endless cells', `name\n${'a,'.repeat(4_000_000)}`, 'line 2'],
])('a CSV file with %s is refused within the same caps', (_name, csv, cause) => {
  expect(loadUnderCaps('users: u.csv', csv)).toMatch(new RegExp(`^ScenarioError: .*${cause}`));
});

test('the most users allowed fit within the same caps, from a file or a list', () => {
  const list = lines(
    LIMITS.tabs,
    (at) => `- { name: u${at}, password: secret-${at}, email: u${at}@shop.example }`,
  );
  expect(loadUnderCaps('users: u.csv', rows(LIMITS.tabs))).toBe('10000 users\n');
  expect(loadUnderCaps(`users:\n${list}`)).toBe('10000 users\n');
});

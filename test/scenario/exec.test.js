import { execSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { formatCommandName } from '../../protocol/exec.ts';
import { serializeScenario } from '../../server/scenario/index.ts';
import { getError, parseText, RACE, TARGET } from './support.js';

const parseSteps = (steps, env = {}) =>
  parseText(`${TARGET}${RACE}${steps}`, { directory: '/app', env });
const parseCommand = (command) => parseSteps(`after: [{ exec: ${JSON.stringify(command)} }]`);

test.for([
  ['before: [{ exec: ls }]', '"exec" works only as a step in "reset" or "after"'],
  ['login: [{ exec: ls }]', '"exec" works only as a step in "reset" or "after"'],
  [`after: [{ exec: 'echo {{name}}' }]`, `Add env: { VALUE: '{{name}}' } to the step`],
  [`after: [{ exec: 'echo {{env.HOME}}' }]`, '"exec" cannot contain {{env.HOME}}'],
  [`after: [{ exec: ' ' }]`, 'Use a shell command'],
  ['after: [{ exec: ls, get: / }]', 'This step has "exec" and "get"'],
  ['after: [{ exec: ls, json: 1 }]', '"json" does not work with "exec"'],
  ['after: [{ exec: ls, expect: { shows: a } }]', 'a command opens none'],
  ['after: [{ exec: ls, env: { A=B: c } }]', 'cannot name an environment variable'],
  [`after: [{ exec: ls, env: { A: '{{missing}}' } }]`, '{{missing}}, which has no value'],
  ['after: [{ get: /, env: { A: b } }]', '"env" works only with "exec"'],
])('%s is a validation error', ([steps, expected]) => {
  expect(getError(() => parseSteps(steps)).message).toContain(expected);
});

test('braces that are no placeholder stay in the command, also in a saved scenario', () => {
  const scenario = parseCommand(`docker ps --format '{{ .Names }} {{'{{'}}end}}'`);
  const expected = `docker ps --format '{{ .Names }} {{end}}'`;
  expect(scenario.after[0].command).toBe(expected);
  const saved = parseText(serializeScenario(scenario), { directory: '/app' });
  expect(saved.after[0].command).toBe(expected);
});

test.for([
  'echo postgres://app:s3cr3t-pw@localhost/shop',
  `echo 'a "b" postgres://app:s3cr3t-pw@localhost'`,
  `echo "it's password=s3cr3t-pw" done`,
  `PGPASSWORD='s3cr3t-pw' printenv PGPASSWORD`,
  'echo tool --password s3cr3t-pw',
  'echo mysql -u root -ps3cr3t-pw shop',
  `echo curl -H 'Authorization: Bearer s3cr3t-pw'`,
])('a saved scenario takes the secret in `%s` from the environment', (command) => {
  const text = serializeScenario(parseCommand(command));
  expect(text).not.toContain('s3cr3t');

  const env = { COMMAND_SECRET: 's3cr3t-pw' };
  const [step] = parseText(text, { directory: '/app', env }).after;
  const variables = { ...process.env, ...Object.fromEntries(step.variables) };
  expect(String(execSync(step.command, { env: variables }))).toBe(String(execSync(command)));
});

test('a shell variable is not taken for a secret', () => {
  const command = 'PGPASSWORD="$PW" psql postgres://app:${PW}@localhost';
  expect(parseCommand(command).secrets).toEqual([]);
});

test.for([
  ['node scripts/count.js orders open', 'node scripts/count.js orders'],
  [`PGPASSWORD='a b' psql -c 'select 1'`, 'psql'],
  ['psql postgres://app:pw@localhost', 'psql'],
  ['(cd db && ./dump)', 'command'],
])('`%s` is named %s', ([command, expected]) => {
  expect(formatCommandName(command)).toBe(expected);
});

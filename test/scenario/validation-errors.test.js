import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { parseScenario, ScenarioError } from '../../server/scenario/index.ts';
import { getError, createDirectoryWith, parseText, RACE, TARGET } from './support.js';

const step = (line) => `${TARGET}race:\n  - post: /\n    ${line}`;
const top = (lines) => `${TARGET}${RACE}\n${lines}`;

test('a mistake gives its file, line, key, value and the valid choices', () => {
  const error = getError(() => parseText(step('delay: soon')));
  const message = '"delay" is "soon". Use a time such as 5ms, or a range such as 0..20ms.';
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toBe(`Cannot read shop.yaml, line 4: ${message}`);
  expect(error.problems).toEqual([{ line: 4, column: 5, message }]);
});

test.each([
  [step('delay: 5'), '"delay" is 5. Use a time'],
  [step('delay: 0..1m'), 'Use at most 10000ms'],
  [step('times: 1.5'), '"times" is 1.5. Use a whole number'],
  [step('hold: tail'), 'Use head or body'],
  [step('forms: {}'), '"forms" is not a key here. Use get, post, put, patch, delete, form'],
  [step('form: a=b'), 'Use names with values'],
  [step('form: { a: "{{nmae}}" }'), '{{nmae}}, which has no value. Use {{name}}, {{round}}'],
  [step('form: { a: "{{constructor}}" }'), 'has no value'],
  [step('form: { a: "{{env.toString}}" }'), 'Set toString in the environment'],
  [step('form: { a: !secret }'), 'as a tag'],
  [step('form: { a: *secret }'), 'as an alias'],
  [step('form: { a: &secret }'), 'as an anchor'],
  [step('json: { id: 12345678901234567890 }'), 'cannot be sent exactly'],
  [step('headers: { "X Y": 1 }'), '"X Y" is not a header\'s name'],
  [step('headers: { X: "a\\r\\nb" }'), 'line break'],
  [step('headers: { Content-Length: 1 }'), 'set by the browser'],
  [step('capture: { a: { regex: "(" } }'), '"regex" is "(". Use a regular expression'],
  [step('capture: { a: { css: "a[" } }'), '"css" is "a[". Use a selector'],
  [step('capture: { a: { css: "a:nope" } }'), 'Use a selector'],
  [step('capture: { a: { json: "a..b" } }'), 'Use a path'],
  [step('capture: { a: { css: a, json: b } }'), 'exactly one of'],
  [step('capture: { round: { css: a } }'), 'cannot name a capture'],
  [step('expect: { status: [200, ok] }'), 'Item 2 of "status" is "ok"'],
  [step('expect: { atMost: 1 }'), 'nothing to match'],
  [step('expect: { contains: "" }'), '"contains" is empty'],
  [step('expect: { status: 200, atMost: 1, atLeast: 2 }'), '"atLeast" is 2'],
  [step('capture: { a: { css: a, attribute: "value " } }'), 'the name of an attribute'],
  [top('```'), 'Markdown fence'],
  [top('// users\nrounds: 1'), 'kind of comment'],
  [top('rounds:\u00A01\nusers: 2'), 'no-break space'],
  [step('post: /twice'), '"post" is here twice'],
  [top('before: [{ get: /, times: 2 }]'), '"times" works only in "race"'],
  [top('login: [{ get: /, delay: 2ms }]'), '"delay" works only in "race"'],
  [top('login: [{ get: /, expect: { status: 200, atMost: 1 } }]'), 'Every login must succeed'],
  [top('login: missing.js'), 'There is no file'],
  [top('after: [{ get: /, post: / }]'), 'has "get" and "post"'],
  [top('after: [{ get: /, form: {} }]'), 'A get cannot send "form"'],
  [top('after: [{ put: /, form: {}, json: 1 }]'), 'both "form" and "json"'],
  [top('after: [{ get: "javascript:1" }]'), 'http or https URL'],
  [top('before: [{ get: "/{{id}}", capture: { id: { json: id } } }]'), 'not captured yet'],
  [top('users: [{ name: a }, { name: a }]'), 'Two users have the "name" "a"'],
  [top('users: [alice]'), 'Item 1 of "users" is "alice". Use fields'],
  [top('users: 10001'), 'from 1 to 10000'],
  [top('rounds: 100001'), 'from 1 to 100000'],
  [top('thresholds: { ttfb.p90: 1s }'), 'Use ttfb.p50, ttfb.p95'],
  [`users: [{ a: 1 }, { b: 1 }]\n${TARGET}${RACE}private: "{{a}}"`, 'Give the user "user2" that'],
  [`users: 101\n${TARGET}\nrace: [{ get: /, times: 100 }]`, 'would send 10100 requests'],
  [`${RACE}\n\ntarget: ftp://shop.example`, 'is not a web address'],
  [`${TARGET}${RACE}---\nrounds: 2`, 'A second document'],
  [`${TARGET}\nrace:\n\t- get: /`, 'Indent with spaces'],
])('mistake %# is reported on its line, with advice', (text, advice) => {
  const error = getError(() => parseText(text, { directory: createDirectoryWith(), env: {} }));
  expect(error).toBeInstanceOf(ScenarioError);
  expect(error.problems).toMatchObject([{ line: 4, message: expect.stringContaining(advice) }]);
});

test('one step of a race cannot use what another captures, but a step after it can', () => {
  const capture = `${TARGET}race:\n  - { get: /, capture: { id: { json: id } } }\n`;
  expect(() => parseText(`${capture}  - get: /{{id}}`)).toThrow('not captured yet');
  expect(parseText(`${capture}after:\n  - get: /{{id}}`).after).toHaveLength(1);
});

test('a comment above compact JSON is named as the cause', () => {
  expect(() => parseText('// exported\n{"rounds":1}')).toThrow(/line 1: This kind of comment/);
});

test('several mistakes are reported together, in order', () => {
  const { problems } = getError(() => parseText('round: 1\nrounds: many\nusers: 0'));
  expect(problems.map(({ line }) => line)).toEqual([1, 1, 1, 2, 3]);
  expect(problems.map(({ message }) => message).join()).toContain('"race" is missing');
});

test.each(['', '# nothing', '- a', 'hello'])('the file %j is not a scenario', (text) => {
  expect(() => parseText(text)).toThrow(/line 1: The scenario is .* Use keys with values/);
});

test.each([
  ['users: package.json', 'may not name files'],
  ['login: package.json', 'may not name files'],
  ['login: { script: package.json }', 'may not name files'],
  ['users: [{ storageState: package.json }]', 'may not name files'],
  ['users: [{ name: a, key: "{{ env.PATH }}" }]', 'may not read the environment'],
  ['private: "{{env.PATH}}"', 'may not read the environment'],
])('a scenario sent to a hub may not hold %s', (line, advice) => {
  expect(() => parseText(top(line))).toThrow(advice);
});

test.each([
  `target: ftp://ann:hunter2@shop.example\n${RACE}`,
  top('after: [{ get: "http://ann:hunter2@shop.example" }]'),
  top('users: [{ password: !hunter2 }]'),
  top('users:\n  - password: |hunter2\n'),
  'name,password\nann,hunter2',
  step('headers: "Authorization: hunter2"'),
  step('form: user=ann&password=hunter2'),
])('message %# does not show a password', (text) => {
  expect(getError(() => parseText(text)).message).not.toContain('unter2');
});

test('control characters in a bad value are spelt out', () => {
  expect(() => parseText(step('delay: "\\e[2J"'))).toThrow('"\\u001b[2J"');
});

test.each([
  ['target: "http://a.test\nrounds: 2\nrace:\n  - get: /\n', 1, 'quotation mark'],
  ['race:\n  - get: "/a\n    expect: { contains: "x" }\n', 2, 'quotation mark'],
  ["race:\n  - get: /\n    form: { a: 'b }\n  - get: /\n", 3, 'quotation mark'],
  ['{"target": "http://a.test,\n "race": []}', 1, 'quotation mark'],
  ['race:\n  - get: /\n    form: { a: b\n  - get: /x\n', 3, '{'],
])('reports what is unclosed in %j on its own line', (text, line, opening) => {
  expect(() => parseScenario(text, {})).toThrow(
    new RegExp(`line ${line}\\b.*The ${RegExp.escape(opening)} on this line is never closed`, 's'),
  );
});

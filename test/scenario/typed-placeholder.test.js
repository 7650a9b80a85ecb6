import { expect, test } from 'vitest';
import { captureValue, fillStep, serializeScenario } from '../../server/scenario/index.ts';
import { getError, parseText, TARGET } from './support.js';

const CAPTURES = 'before: [{ get: /, capture: { id: { json: id } } }]\n';
const parseBody = (json, options) =>
  parseText(`${TARGET}${CAPTURES}race: [{ post: /, json: ${json} }]`, options);
const fillBody = ({ race, target }, values = {}) => fillStep(race[0], target, values).json;

test.for([
  ['number', '{"id":42}', '42'],
  ['number', '{"id":18446744073709551615}', '18446744073709551615'],
  ['number', '{"id":-0.12345678901234567891}', '-0.12345678901234567891'],
  ['number', '{"id":"42"}', '42'],
  ['json', '{"id":false}', 'false'],
  ['json', '{"id":[9007199254740993,{"a":"b"}]}', '[9007199254740993,{"a":"b"}]'],
])('"| %s" sends the capture from %s as %s', ([type, response, expected]) => {
  const id = captureValue({ json: 'id' }, response);
  expect(fillBody(parseBody(`{ a: ['{{id | ${type}}}'] }`), { id })).toBe(`{"a":[${expected}]}`);
});

test('a placeholder without a type, and a value that looks like a typed one, stay strings', () => {
  const scenario = parseBody(`{ a: '{{id}}', b: "{{'{{'}}1 | number}}" }`);
  expect(fillBody(scenario, { id: '{{2 | number}}' })).toBe(
    '{"a":"{{2 | number}}","b":"{{1 | number}}"}',
  );
});

test.for([
  ['number', '007'],
  ['number', '1,"admin":true'],
  ['json', '1,"admin":true'],
])('"| %s" rejects the value %s without printing it', ([type, id]) => {
  const { message } = getError(() => fillBody(parseBody(`{ a: '{{id | ${type}}}' }`), { id }));
  expect(message).toContain(`Cannot send {{id | ${type}}}: its value is not`);
  expect(message).not.toContain(id);
});

test.for([
  [`{ a: 'no. {{id | number}}' }`, 'only in a whole value in "json"'],
  [`{ '{{id | number}}': 1 }`, 'only in a whole value in "json"'],
  [`{ a: '{{id | integer}}' }`, 'A type is "| number" or "| json"'],
  [`{ a: '{{missing | number}}' }`, '{{missing}}, which has no value'],
  [`{ a: '{{cookies.id | number}}' }`, 'Capture the cookie'],
  [`{ a: '{{env.PIN | number}}' }`, 'Set PIN to a number'],
])('%s is a validation error', ([json, expected]) => {
  expect(getError(() => parseBody(json, { env: { PIN: 'x' } })).message).toContain(expected);
});

test('a secret number keeps its type in a saved scenario and in a portable one', () => {
  const env = { ACCOUNT: '9007199254740993', PIN: '4711' };
  const scenario = parseBody(`{ account: '{{env.ACCOUNT | number}}', pin: 4711 }`, { env });
  const saved = serializeScenario(scenario);
  const portable = serializeScenario(scenario, { portable: true });

  expect(saved).not.toMatch(/9007199254740993|4711/);
  for (const copy of [scenario, parseText(saved, { env }), parseText(portable)]) {
    expect(fillBody(copy)).toBe('{"account":9007199254740993,"pin":4711}');
    expect(serializeScenario(copy)).not.toMatch(/9007199254740993|4711/);
  }
});

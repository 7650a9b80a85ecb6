import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatDecimal } from '../../server/findings/bodies/decimal.ts';
import { readBody } from '../../server/findings/bodies/read-body.ts';

const getNumbers = (text, type) =>
  readBody(text, type).all.flatMap(({ values }) =>
    values.map(({ amount = 0n }) => Number(formatDecimal(amount))),
  );
const getErrors = (text, type) =>
  readBody(text, type).all.flatMap(({ error, text: said }) => (error ? said : []));

test.each([
  ['JSON in a string of JSON', JSON.stringify({ a: JSON.stringify({ b: 417 }) }), ''],
  ['HTML in JSON', JSON.stringify({ html: '<b>417</b>' }), 'application/json'],
  ['a hidden element', '<div hidden><p>417</p></div>', 'text/html'],
  ['a template', '<turbo-stream><template><p>417</p></template></turbo-stream>', ''],
  ['JSON in an attribute', '<div data-page="{&quot;n&quot;:417}"></div>', 'text/html'],
  ["a field's value", '<input name="n" value="417">', 'text/html'],
  ["a script's literal", '<script>start({ n: 417 })</script>', 'text/html'],
  ['HTML in a script', String.raw`$('#n').html('<b>417<\/b>');`, 'text/javascript'],
  ["React's rows", '0:{"a":"$@1"}\n1:{"n":417}\n', 'text/x-component'],
  ['a server-sent event', 'event: sum\ndata: {"n":417}\n\n', 'text/event-stream'],
  ['a Socket.IO namespace', '42/shop,7["sum",{"n":417}]', ''],
  ['CDATA', '<?xml version="1.0"?><a><n><![CDATA[417]]></n></a>', 'application/xml'],
  ['XML with tags in another script', '<一覧><件数>417</件数><題>a1</題></一覧>', 'text/xml'],
  ['the text of a binary body', '\0\0\0\0\x05\n\x03417', 'application/grpc-web'],
  ['the bytes of a binary body', '\0\0\0\0\x03\x08\xa1\x03', 'application/grpc-web'],
])('reads a number in %s', (_, text, type) => {
  expect(getNumbers(text, type)).toContain(417);
});

test("a text's length in a binary body is not read as a number", () => {
  expect(getNumbers('\0\x03\0\x05hello', '')).toEqual([0, 3, 0]);
});

test.each([
  ['{"errors":[{"message":"Nein"}]}', 'Nein'],
  ['<div class="alert alert-danger">Nein</div>', 'Nein'],
  ['<reply><fault>Nein</fault></reply>', 'Nein'],
  ['0:{"a":"$@1"}\n1:E{"message":"Nein"}', 'Nein'],
  ['event: error\ndata: Nein\n\n', 'Nein'],
  ['42["error","Nein"]', 'Nein'],
  ['{"ok":true}\n[closed 1011] Nein', 'closed with 1011 Nein'],
])('sees the error in %j', (text, said) => {
  expect(getErrors(text, '')).toContain(said);
});

test.each([
  '{"errors":[],"error":null,"ok":true}',
  '<button class="btn btn-danger">Delete</button>',
  "<script>console.error('Nein')</script>",
  '{"ok":true}\n[closed 1000]',
])('sees no error in %j', (text) => {
  expect(getErrors(text, '')).toEqual([]);
});

test('reads any mixture of the formats without throwing', () => {
  const pieces = [
    '{',
    '}',
    '["',
    '"]',
    '<a ',
    '<script>',
    '>',
    '\n',
    'data: ',
    '42',
    '1:E',
    '\\u{',
    '`${',
    '\0',
    'é',
    "'",
  ];
  const texts = fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((all) => all.join(''));
  const types = fc.constantFrom('', 'application/json', 'text/javascript', 'text/html');
  const holds = (text, type) => {
    for (const field of readBody(text, type).all) expect(field.text).not.toBe('');
  };
  fc.assert(fc.property(texts, types, holds), { seed: 20261225, numRuns: 2000 });
});

test('reads the items of a list, and an error, in pieces of a large JSON document', () => {
  const piece = `ow 1"${',"row"'.repeat(400)},417],"errors":[{"message":"Nein"}],"total":"Ja"`;
  expect(getNumbers(piece, 'application/json')).toEqual([417]);
  expect(getErrors(piece, 'application/json')).toEqual(['Nein']);
});

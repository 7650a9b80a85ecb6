import { encode as toMessagePack } from '@msgpack/msgpack';
import { encode as toCbor } from 'cborg';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { BodyRecorder } from '../../server/gate/recording/body-recorder.ts';
import { decodeBinary } from '../../server/gate/recording/decode-binary.ts';
import { describeUnmet } from '../../server/findings/unmet.ts';
import { captureFrom } from '../../server/scenario/index.ts';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const decoded = (data, type = '') => JSON.parse(decodeBinary(Buffer.from(data), type));
const frame = (flags, content) => Buffer.from([flags, 0, 0, 0, content.length, ...content]);

const CART = { owner: 'Zoë', total: 417.5, items: ['tea', 'cup'], left: -3 };

test.for([
  ['MessagePack', toMessagePack(CART), 'application/msgpack'],
  ['CBOR', toCbor(CART), 'application/cbor'],
])('%s is read, with its content type or without', ([, data, type]) => {
  expect(decoded(data, type)).toEqual(CART);
  expect(decoded(data, 'application/octet-stream')).toEqual(CART);
});

test("CBOR's tags, numeric keys, large numbers and bytes are read", () => {
  const data = hex('a3 01 c1 1a514b67b0 02 1b1000000000000000 03 43616263');
  expect(decoded(data)).toEqual({ 1: 1363896240, 2: 2 ** 60, 3: 'abc' });
});

test.for([
  ['a number', '08 9601', { 'field 1': [150] }],
  ['a negative number', '08 feffffffffffffffff01', { 'field 1': [-2] }],
  ['a list of texts', '12 03 746561 12 03 637570', { 'field 2': ['tea', 'cup'] }],
  ['a message in a message', '1a 03 089601', { 'field 3': [{ 'field 1': [150] }] }],
  ['a double', '09 000000000000f83f', { 'field 1': [1.5] }],
  ['a fixed whole number', '0d 07000000', { 'field 1': [7] }],
  ['a field above 15', 'a001 01', { 'field 20': [1] }],
])('Protocol Buffers: %s', ([, bytes, expected]) => {
  expect(decoded(hex(bytes))).toEqual(expected);
});

test("gRPC-Web's messages and trailers are read, in bytes and in padded pieces of base64", () => {
  const frames = [frame(0, hex('08 07')), frame(0x80, Buffer.from('grpc-status:0'))];
  const expected = [{ 'field 1': [7] }, 'grpc-status:0'];
  expect(decoded(Buffer.concat(frames))).toEqual(expected);
  expect(decoded(frames.map((buffer) => buffer.toString('base64')).join(''))).toEqual(expected);
});

test.for([
  ['a page', Buffer.from('<p>Grüße</p>', 'latin1')],
  ['JSON', Buffer.from('{"left":3}')],
  ["Engine.IO's packets", Buffer.from('42["a"]\x1e42["b"]')],
  ['text in UTF-16', Buffer.from('\ufeffHello', 'utf16le')],
  ['a frame that is cut short', frame(0, hex('08 07')).subarray(0, 6)],
  ['lists that claim to be long', Buffer.alloc(1_000_000, 0xdc)],
  ['lists without end', Buffer.alloc(100_000, 0x91)],
])('%s is left as it is', ([, data]) => {
  expect(decodeBinary(data, '')).toBeUndefined();
});

test('any bytes give JSON or nothing', () => {
  const types = fc.constantFrom('', 'msgpack', 'cbor', 'proto', 'grpc', 'grpc-web-text');
  fc.assert(
    fc.property(fc.uint8Array(), types, (data, type) => {
      expect(() => JSON.parse(decodeBinary(Buffer.from(data), type) ?? '0')).not.toThrow();
    }),
  );
});

test("each of a socket's messages is decoded alone", async () => {
  const body = new BodyRecorder([], { bytes: 1000 });
  for (const message of [toMessagePack({ left: 10 }), 'hello', toMessagePack({ left: 9 })])
    body.addMessage(Buffer.from(message));
  expect((await body.read()).decoded).toBe('{"left":10}\nhello\n{"left":9}');
});

function recordBody(headers, data) {
  const recorder = new BodyRecorder(Object.entries(headers), { bytes: 1000 });
  recorder.add(Buffer.from(data));
  recorder.whole = true;
  return recorder.read();
}

test.for([
  ['msgpack', hex('81 a26964 cf ffffffffffffffff'), 'id', '18446744073709551615'],
  [
    'msgpack',
    hex('81 cf 0020000000000001 d3 8000000000000001'),
    '9007199254740993',
    '-9223372036854775807',
  ],
  ['cbor', hex('a1 626964 1b 0020000000000001'), 'id', '9007199254740993'],
  ['cbor', hex('a1 626964 3b 0020000000000000'), 'id', '-9007199254740993'],
  ['protobuf', hex('08 8180808080808010'), 'field 1[0]', '9007199254740993'],
  ['protobuf', hex('09 0100000000002000'), 'field 1[0]', '9007199254740993'],
  ['protobuf', hex('09 0100000000000070'), 'field 1[0]', '8070450532247928833'],
])('a 64-bit integer in %s keeps every digit (%#)', async ([format, data, json, digits]) => {
  const body = await recordBody({ 'Content-Type': `application/${format}` }, data);
  const exchanges = [{ role: 'step', request: {}, response: { status: 200, headers: [], body } }];

  expect(body.decoded).toMatch(new RegExp(`[:[]${digits}[\\]}]`));
  expect(captureFrom({ json }, exchanges)).toBe(digits);
  expect(describeUnmet({ contains: [digits] }, exchanges)).toBeUndefined();
  expect(describeUnmet({ absent: [digits] }, exchanges)).toContain(digits);
});

test('a gRPC-Web status in the headers is decoded as one in the trailers', async () => {
  const type = { 'Content-Type': 'application/grpc-web+proto' };
  const headers = { ...type, 'Grpc-Status': '13', 'Grpc-Message': 'deadlock' };
  const trailers = frame(0x80, Buffer.from('grpc-status:13\r\ngrpc-message:deadlock\r\n'));
  const message = frame(0, hex('08 8180808080808010'));

  for (const frames of [[], [message]]) {
    const expected = await recordBody(type, Buffer.concat([...frames, trailers]));
    expect(expected.decoded).toContain('grpc-status:13');
    expect((await recordBody(headers, Buffer.concat(frames))).decoded).toBe(expected.decoded);
  }
  expect((await recordBody(type, [])).decoded).toBeUndefined();
});

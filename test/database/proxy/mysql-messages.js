import { connectInMemory, encodeInteger, joinBytes } from './in-memory.js';

export const FLAGS = {
  base: 0x8201,
  compress: 0x20,
  ssl: 0x800,
  deprecateEof: 1 << 24,
  queryAttributes: 1 << 27,
};
export const NONCE = Buffer.from('abcdefghijklmnopqrst');

export function encodePacket(sequenceId, ...parts) {
  const payload = joinBytes(...parts);
  return joinBytes(encodeInteger(payload.length, 3), [sequenceId], payload);
}

export const encodeOk = (sequenceId) => encodePacket(sequenceId, [0, 0, 0, 2, 0, 0, 0]);
export const encodeResponse = (flags) =>
  encodePacket(1, encodeInteger(flags, 4), Buffer.alloc(28), 'a\0\0');

export function encodeGreeting(flags) {
  const [low, high] = [flags & 0xffff, flags >>> 16].map((half) => encodeInteger(half, 2));
  const start = joinBytes('\x0a9.0\0', encodeInteger(77, 4), NONCE.subarray(0, 8), [0]);
  return encodePacket(
    0,
    start,
    low,
    [45, 2, 0],
    high,
    [21],
    Buffer.alloc(10),
    NONCE.subarray(8),
    '\0caching_sha2_password\0',
  );
}

const getFlags = (isModern) =>
  FLAGS.base | (isModern ? FLAGS.deprecateEof | FLAGS.queryAttributes : 0);

export async function connect(chunkLengths, isModern) {
  const connection = connectInMemory({ dialect: 'mysql' });
  await connection.server.send(encodeGreeting(getFlags(true)), chunkLengths);
  await connection.client.send(encodeResponse(getFlags(isModern)), chunkLengths);
  await connection.server.send(encodeOk(2), chunkLengths);
  return connection;
}

const encodeText = (text) => joinBytes([0xfc], encodeInteger(Buffer.byteLength(text), 2), text);

/** The bytes of one statement in each direction. A client knows a statement's id only after `setUp`. */
export function encodeExchange(
  { sql, parameters, rows, isError, isInTransaction },
  index,
  isModern,
) {
  const status = Number(isInTransaction);
  const eof = isModern ? [] : [encodePacket(3, [0xfe, 0, 0, status, 0])];
  const encodeDefinitions = (count) =>
    count ? [...Array(count).fill(encodePacket(2, '\x03def')), ...eof] : [];
  const response = joinBytes(
    encodePacket(1, [1]),
    ...encodeDefinitions(1),
    ...rows.map((row) => encodePacket(4, encodeText(row))),
    encodePacket(
      5,
      isError
        ? joinBytes([0xff, 1, 1], '#23000refused')
        : [0xfe, 0, 0, status, 0, ...(isModern ? [0, 0] : [])],
    ),
  );
  if (!parameters) {
    const attribute = joinBytes([1, 1, 0, 1, 0xfd, 0], encodeText('trace'), encodeText('7'));
    return { request: encodePacket(0, [3], isModern ? attribute : [], sql), response };
  }
  const [id, count] = [encodeInteger(index, 4), parameters.length];
  const nullBits = parameters.reduce((bits, value, bit) => bits | ((value === null) << bit), 0);
  const types = parameters.flatMap(() => (isModern ? [0xfd, 0, 0] : [0xfd, 0]));
  const values = parameters.filter((value) => value !== null).map(encodeText);
  const bindings = count ? joinBytes(isModern ? [count] : [], [nullBits, 1], types, ...values) : [];
  return {
    setUp: {
      request: encodePacket(0, [0x16], sql),
      response: joinBytes(
        encodePacket(1, [0], id, [1, 0, count, 0, 0, 0, 0]),
        ...encodeDefinitions(count),
        ...encodeDefinitions(1),
      ),
    },
    request: encodePacket(0, [0x17], id, [0, 1, 0, 0, 0], bindings),
    response,
  };
}

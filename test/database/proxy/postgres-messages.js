import { connectInMemory, encodeInteger, joinBytes } from './in-memory.js';

const encodeInt16 = (value) => encodeInteger(value, 2, 'BE');
const encodeInt32 = (value) => encodeInteger(value, 4, 'BE');

export function encodeMessage(type, ...parts) {
  const body = joinBytes(...parts);
  return joinBytes(type, encodeInt32(body.length + 4), body);
}

export const STARTUP = joinBytes(encodeInt32(16), encodeInt32(3 << 16), 'user\0a\0\0');

export async function connect(chunkLengths) {
  const connection = connectInMemory({ dialect: 'postgres' });
  await connection.client.send(STARTUP, chunkLengths);
  const key = encodeMessage('K', encodeInt32(77), 'salt');
  const greeting = joinBytes(encodeMessage('R', encodeInt32(0)), key, encodeMessage('Z', 'I'));
  await connection.server.send(greeting, chunkLengths);
  return connection;
}

/** The bytes of one statement in each direction. */
export function encodeExchange({ sql, parameters, rows, isError, isInTransaction }, index) {
  const values = parameters?.map((value) =>
    value === null
      ? encodeInt32(0xffffffff)
      : joinBytes(encodeInt32(Buffer.byteLength(value)), value),
  );
  const request = values
    ? joinBytes(
        encodeMessage('P', `s${index}\0${sql}\0`, encodeInt16(0)),
        encodeMessage(
          'B',
          `\0s${index}\0`,
          encodeInt16(0),
          encodeInt16(values.length),
          ...values,
          encodeInt16(0),
        ),
        encodeMessage('E', '\0', encodeInt32(0)),
        encodeMessage('S'),
      )
    : encodeMessage('Q', `${sql}\0`);
  const response = joinBytes(
    ...(values ? [encodeMessage('1'), encodeMessage('2')] : []),
    encodeMessage('N', 'Mnotice\0\0'),
    ...rows.map((row) => encodeMessage('D', row)),
    isError
      ? encodeMessage('E', 'C23000\0Mrefused\0\0')
      : encodeMessage('C', `SELECT ${rows.length}\0`),
    encodeMessage('Z', isInTransaction ? 'T' : 'I'),
  );
  return { request, response };
}

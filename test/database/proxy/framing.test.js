import { publicEncrypt } from 'node:crypto';
import { setImmediate } from 'node:timers/promises';
import * as fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { connectInMemory, joinBytes } from './in-memory.js';
import * as mysql from './mysql-messages.js';
import * as postgres from './postgres-messages.js';

const FUZZ_OPTIONS = {
  seed: Number(process.env.FUZZ_SEED ?? 36),
  numRuns: Number(process.env.FUZZ_RUNS ?? 100),
};
const textArbitrary = fc
  .string({ unit: 'binary', maxLength: 30 })
  .map((text) => text.replaceAll('\0', ''));
const statementArbitrary = fc.record({
  sql: textArbitrary,
  parameters: fc.option(fc.array(fc.option(textArbitrary), { maxLength: 8 }), { nil: undefined }),
  rows: fc.array(textArbitrary, { maxLength: 4 }),
  isError: fc.boolean(),
  isInTransaction: fc.boolean(),
  isHeld: fc.boolean(),
});
const sessionArbitrary = fc.record({
  statements: fc.array(statementArbitrary, { minLength: 1, maxLength: 6 }),
  chunkLengths: fc.array(fc.constantFrom(1, 2, 3, 5, 7, 64, Infinity), {
    minLength: 1,
    maxLength: 5,
  }),
  isModern: fc.boolean(),
});

describe.for([
  ['PostgreSQL', postgres],
  ['MySQL', mysql],
])('the framing of %s', ([, { connect, encodeExchange }]) => {
  async function prepareSession({ statements, chunkLengths, isModern }) {
    const connection = await connect(chunkLengths, isModern);
    const exchanges = statements.map((each, index) => encodeExchange(each, index, isModern));
    for (const { setUp } of exchanges.filter(({ setUp }) => setUp)) {
      await connection.client.send(setUp.request, chunkLengths);
      await connection.server.send(setUp.response, chunkLengths);
    }
    connection.client.takeReceived();
    connection.server.takeReceived();
    const [requests, responses] = ['request', 'response'].map((side) =>
      exchanges.map((each) => each[side]),
    );
    return { ...connection, requests, responses };
  }

  test('forwards a pipeline unchanged and reports each statement, however it is split and held', async () => {
    const property = fc.asyncProperty(sessionArbitrary, async (session) => {
      const { statements, chunkLengths } = session;
      const { proxy, client, server, answers, requests, responses } = await prepareSession(session);
      let [startedCount, held, forwarded] = [0, undefined, Buffer.alloc(0)];
      proxy.on(
        'statement',
        (statement, hold) => statements[startedCount++].isHeld && (held = hold()),
      );
      await client.send(joinBytes(...requests), chunkLengths);
      while (held) {
        forwarded = joinBytes(forwarded, server.takeReceived());
        expect(forwarded.length).toBeGreaterThanOrEqual(
          joinBytes(...requests.slice(0, startedCount - 1)).length,
        );
        expect(forwarded.length).toBeLessThan(joinBytes(...requests.slice(0, startedCount)).length);
        expect(proxy.inFlight.size).toBe(startedCount - 1);
        held = void held.release();
        await setImmediate();
      }
      await server.send(joinBytes(...responses), chunkLengths);
      expect(joinBytes(forwarded, server.takeReceived()).equals(joinBytes(...requests))).toBe(true);
      expect(client.takeReceived().equals(joinBytes(...responses))).toBe(true);
      expect(answers).toEqual(
        statements.map(({ sql, parameters, rows, isError, isInTransaction }) => ({
          connectionId: 77,
          sql,
          parameters: parameters?.length ? parameters : undefined,
          isAnswered: true,
          ...(isError
            ? { error: { code: '23000', message: 'refused' }, isInTransaction: expect.any(Boolean) }
            : { rowCount: rows.length, isInTransaction }),
        })),
      );
    });
    await fc.assert(property, FUZZ_OPTIONS);
  });

  test('never throws on corrupt bytes, and ends every statement exactly once', async () => {
    const corruptions = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 });
    const property = fc.asyncProperty(sessionArbitrary, corruptions, async (session, changes) => {
      const { proxy, client, server, answers, requests, responses } = await prepareSession(session);
      const streams = [joinBytes(...requests), joinBytes(...responses)];
      for (const [position, byte] of changes) {
        const bytes = streams[position & 1];
        bytes[(position >> 1) % bytes.length] = byte;
      }
      let startedCount = 0;
      proxy.on('statement', () => startedCount++);
      await client.send(streams[0], session.chunkLengths);
      await server.send(streams[1], session.chunkLengths);
      server.stream.destroy();
      await setImmediate();
      expect(answers).toHaveLength(startedCount);
      expect(proxy.inFlight.size + proxy.connectionIds.size + proxy.transactionIds.size).toBe(0);
    });
    await fc.assert(property, FUZZ_OPTIONS);
  });
});

test.for(['postgres', 'mysql'])(
  'any bytes during the handshake of %s get no uncaught error',
  async (dialect) => {
    const bytesArbitrary = fc.uint8Array({ maxLength: 80 });
    const property = fc.asyncProperty(
      bytesArbitrary,
      bytesArbitrary,
      fc.boolean(),
      async (request, response, isStarted) => {
        const { proxy, client, server } = connectInMemory({ dialect });
        if (dialect === 'postgres')
          await client.send(isStarted ? postgres.STARTUP : Buffer.from(request));
        else if (isStarted) await server.send(mysql.encodeGreeting(mysql.FLAGS.base));
        const encode =
          dialect === 'postgres'
            ? (bytes) => postgres.encodeMessage('R', bytes)
            : (bytes) => mysql.encodePacket(1, bytes);
        await client.send(encode(request));
        await server.send(encode(response));
        proxy.closeConnections();
        expect(client.stream.writable).toBe(false);
      },
    );
    await fc.assert(property, FUZZ_OPTIONS);
  },
);

describe('the handshake of PostgreSQL', () => {
  const SSL_REQUEST = Buffer.from('0000000804d2162f', 'hex');

  test('counts a client as refused only if it leaves after TLS is declined', async () => {
    for (const [continuation, expectedCount] of [
      [postgres.STARTUP, 0],
      ['', 1],
      ['\x16\x03\x01\x02\0\x01\0\x01', 1],
    ]) {
      const { proxy, client } = connectInMemory({ dialect: 'postgres' });
      await client.send(joinBytes(SSL_REQUEST, continuation));
      expect(client.takeReceived().toString('latin1', 0, 1)).toBe('N');
      client.stream.destroy();
      await setImmediate();
      expect(proxy.tlsRefusalCount).toBe(expectedCount);
    }
  });

  test.for([
    ['N', /does not offer it/],
    ['SZ\0\0\0\x05I', /unencrypted data/],
  ])('sends no startup message to a server that answers TLS with %j', async ([response, error]) => {
    const { proxy, client, server } = connectInMemory({ dialect: 'postgres', tls: {} });
    await client.send(postgres.STARTUP);
    await server.send(Buffer.from(response));
    expect(server.takeReceived()).toEqual(SSL_REQUEST);
    expect(client.takeReceived().toString()).toMatch(error);
    expect(proxy.upstreamError).toMatch(error);
  });
});

describe('the handshake of MySQL', () => {
  const { FLAGS, NONCE, encodeGreeting, encodeOk, encodePacket, encodeResponse } = mysql;

  test('offers the client neither TLS nor compression', async () => {
    const { client, server } = connectInMemory({ dialect: 'mysql' });
    await server.send(encodeGreeting(FLAGS.base | FLAGS.ssl | FLAGS.compress));
    expect(client.takeReceived()).toEqual(encodeGreeting(FLAGS.base));
  });

  test("stands in for the server's RSA key where the server expects a clear password", async () => {
    const { proxy, client, server } = connectInMemory({ dialect: 'mysql', socketPath: '/socket' });
    await server.send(encodeGreeting(FLAGS.base));
    await client.send(encodeResponse(FLAGS.base));
    await server.send(encodePacket(2, [1, 4]));
    client.takeReceived();
    server.takeReceived();
    await client.send(encodePacket(3, [2]));
    const publicKey = client.takeReceived().subarray(5);
    const password = Buffer.from('a password longer than the nonce\0');
    const scrambled = password.map((byte, index) => byte ^ NONCE[index % NONCE.length]);
    await client.send(encodePacket(5, publicEncrypt(publicKey, scrambled)));
    expect(server.takeReceived()).toEqual(encodePacket(3, password));
    await server.send(encodeOk(4));
    expect(client.takeReceived()).toEqual(encodeOk(6));
    expect([...proxy.connectionIds]).toEqual([77]);
  });
});

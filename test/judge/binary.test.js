// Responses in binary formats, whose lengths and type marks are no counts.
import { encode as toMessagePack } from '@msgpack/msgpack';
import { encode as toCbor } from 'cborg';
import { describe, expect, test } from 'vitest';
import { describeReport } from '../../bench/judge/describe-report.js';
import { generateApp } from '../../bench/judge/generate.js';
import { runGenerated } from '../../bench/judge/generated-app.js';
import { createShop, simulateQuery, generateId, SIGN_IN } from '../cases/serve.js';
import { createApi, expectClean, expectFound, judgeInMemory, SIGN } from './support.js';

const toProtobuf = (fields) =>
  Object.values(fields).flatMap((value, at) =>
    typeof value === 'number'
      ? [8 * (at + 1), ...(value < 128 ? [value] : [128 + (value % 128), value >> 7])]
      : [8 * (at + 1) + 2, value.length, ...Buffer.from(value)],
  );

describe.for([
  ['MessagePack', toMessagePack],
  ['CBOR', toCbor],
  ['Protocol Buffers', toProtobuf],
])('in %s', ([, encode]) => {
  const send = (res, fields) => res.send(Buffer.from(encode(fields)));

  function petition(fixed) {
    let [signatures, views] = [60, 120];
    return createApi()
      .post('/sign', async (req, res) => {
        const early = signatures;
        await simulateQuery(3);
        signatures = (fixed ? signatures : early) + 1;
        res.sendStatus(204);
      })
      .get('/petition', (req, res) =>
        send(res, { trace: generateId(), signatures, views: ++views }),
      );
  }

  test('a lost count is found beside noise, and its fix is clean', async () => {
    expectFound(await judgeInMemory(petition(false), SIGN), 'lost-update');
    expectClean(await judgeInMemory(petition(true), SIGN));
  });

  test("another user's address is found, though its length stands just before it", async () => {
    let current;
    const app = createShop().get('/card', async ({ session }, res) => {
      current = session.user;
      await simulateQuery(3);
      send(res, { address: `${current}@example.test` });
    });
    const scenario = { ...SIGN_IN, race: [{ get: '/card' }], private: ['{{name}}@example.test'] };
    expectFound(await judgeInMemory(app, scenario), 'leaked-content');
  });
});

test.for([
  [3076, 'duplicate-row'],
  [5042, 'lost-item'],
])(
  'lengths that grow in the middle of a run are no lost update in gRPC-Web (seed %i)',
  async ([seed, kind]) => {
    const app = generateApp(seed, { kind, format: 'grpc-web', quantity: 'count', history: 'none' });
    const { report } = await runGenerated(app, { fixed: true });
    expect(report.verdict, describeReport(report)).toBe('clean');
  },
);

// Wrong changes of state, whatever their field's name, shape or magnitude. Unless a case says
// otherwise, its twin is the same app behind a mutex.
import { createHash } from 'node:crypto';
import { encode as encodeMessagePack } from '@msgpack/msgpack';
import { encode as encodeCbor } from 'cborg';
import { describe, expect, test } from 'vitest';
import { generateId, renderPage, SIGN_IN_ONE, simulateQuery } from '../cases/serve.js';
import {
  addMutex,
  createApi,
  createTable,
  expectClean,
  expectFindings,
  expectOneFailure,
  expectVerdict,
  getFindingText,
  judgeInMemory,
} from './support.js';

const OPTIONS = { rounds: 10 };
const DAY_MS = 86_400_000;
const CARRIED_OVER = { users: 3, race: [{ post: '/write' }], after: [{ get: '/read' }] };
const WITH_RESET = { ...CARRIED_OVER, reset: [{ post: '/reset' }] };

/** Adds `step` to a value by reading, pausing and writing. `send(res, value)` shows the value. */
function createCounter(initialValue, step, send) {
  let value = initialValue;
  return createApi()
    .post('/reset', (req, res) => {
      value = initialValue;
      res.sendStatus(204);
    })
    .post('/write', async (req, res) => {
      const readValue = value;
      await simulateQuery(4);
      value = readValue + step;
      res.json({ stored: true });
    })
    .get('/read', (req, res) => send(res, value));
}

const encodeVarint = (value) =>
  value < 128n ? [Number(value)] : [Number(value % 128n) + 128, ...encodeVarint(value / 128n)];

/** Doubles are 1,024 apart here, so all of a round's values round to one. */
const INT64 = 2n ** 62n + 1n;
const INT64_SENDERS = {
  JSON: (res, wei) => res.type('json').send(`{"wei":${wei}}`),
  'a JSON string': (res, wei) => res.json({ wei: String(wei) }),
  HTML: (res, wei) => res.send(renderPage(`<dl><dt>wei</dt><dd>${wei}</dd></dl>`)),
  MessagePack: (res, wei) =>
    res
      .type('application/msgpack')
      .send(Buffer.from(encodeMessagePack({ wei }, { useBigInt64: true }))),
  CBOR: (res, wei) => res.type('application/cbor').send(Buffer.from(encodeCbor({ wei }))),
  'Protocol Buffers': (res, wei) =>
    res.type('application/x-protobuf').send(Buffer.from([8, ...encodeVarint(wei)])),
};

/** `texts` are the field and the values that the finding must give. */
const BUGS = [
  {
    name: 'a refund moves money between two rows of a list once for each request',
    scenario: WITH_RESET,
    texts: ['funds', '580', '660'],
    createApp() {
      let ledger;
      return createApi()
        .post('/reset', (req, res) => {
          ledger = { isRefunded: false, shop: 700, buyer: 15 };
          res.sendStatus(204);
        })
        .post('/write', async (req, res) => {
          const { isRefunded } = ledger;
          await simulateQuery(4);
          if (!isRefunded)
            ledger = { isRefunded: true, shop: ledger.shop - 40, buyer: ledger.buyer + 40 };
          res.json({ refund: 'issued' });
        })
        .get('/read', (req, res) =>
          res.json(['shop', 'buyer'].map((owner) => ({ owner, funds: ledger[owner] }))),
        );
    },
  },
  {
    name: 'a balance gains 5 for 3 writes, which is no gap in ids',
    scenario: CARRIED_OVER,
    texts: ['stamps'],
    createApp() {
      let [stamps, activeCount] = [240, 0];
      return createApi()
        .post('/write', async (req, res) => {
          const gain = activeCount++ > 0 ? 2 : 1;
          await simulateQuery(4);
          stamps += gain;
          activeCount--;
          res.sendStatus(204);
        })
        .get('/read', (req, res) => res.json({ stamps }));
    },
  },
  ...[
    ['as large as a Unix time', 1_773_000_000, 2048],
    ['as large as a Unix time in milliseconds', 1_773_000_000_000, 512],
  ].map(([magnitude, initialValue, step]) => ({
    name: `a count ${magnitude} loses updates`,
    kind: 'lost-update',
    scenario: CARRIED_OVER,
    texts: ['traffic'],
    createApp: () => createCounter(initialValue, step, (res, traffic) => res.json({ traffic })),
  })),
  {
    name: 'three extensions of a loan move its due date once',
    scenario: WITH_RESET,
    texts: ['due', '2031-05-15', '2031-06-12'],
    createApp: () =>
      createCounter(Date.UTC(2031, 4, 1), 14 * DAY_MS, (res, dueMs) =>
        res.json({ due: new Date(dueMs).toISOString().split('T')[0] }),
      ),
  },
  {
    name: 'an amount loses updates of 1e-7',
    kind: 'lost-update',
    scenario: WITH_RESET,
    texts: ['grams', '0.0000251', '0.0000253'],
    createApp: () => createCounter(250, 1, (res, units) => res.json({ grams: units / 1e7 })),
  },
  ...Object.entries(INT64_SENDERS).map(([format, send]) => ({
    name: `a 64-bit integer in ${format} loses updates of 1`,
    kind: 'lost-update',
    scenario: WITH_RESET,
    texts: [String(INT64 + 1n), String(INT64 + 3n)],
    createApp: () => createCounter(INT64, 1n, send),
  })),
  {
    name: 'a count that is only in a response header loses updates',
    kind: 'lost-update',
    scenario: CARRIED_OVER,
    texts: ['x-unread'],
    createApp: () => createCounter(8, 1, (res, count) => res.set('x-unread', count).json([])),
  },
  {
    name: 'a count that is only in a cookie of the `after` step loses updates',
    kind: 'lost-update',
    scenario: { ...WITH_RESET, users: 1, race: [{ post: '/write', times: 3 }] },
    texts: ['basket_size'],
    createApp: () => createCounter(8, 1, (res, count) => res.cookie('basket_size', count).json([])),
  },
  ...['batch_id', 'trace_id', 'requestId'].map((field) => ({
    name: `two new records get the same ${field}`,
    kind: 'duplicate-value',
    scenario: { users: 3, race: [{ post: '/shipments' }] },
    texts: [field],
    createApp() {
      let sequence = 0;
      return createApi().post('/shipments', async (req, res) => {
        const next = sequence + 1;
        await simulateQuery(4);
        sequence = next;
        const digest = createHash('sha1').update(String(next)).digest('hex');
        res.status(201).json({ [field]: `s_${digest.slice(0, 14)}` });
      });
    },
  })),
  ...['fresh', 'cached', 'latest'].map((word) => ({
    name: `a one-use link works for everyone, and its page says "${word}"`,
    kind: 'overrun',
    scenario: { users: 3, race: [{ get: '/gifts/{{round}}' }] },
    texts: [word],
    createApp() {
      const getGift = createTable(() => ({ isOpened: false }));
      return createApi().get('/gifts/:id', async ({ params: { id } }, res) => {
        if (getGift(id).isOpened) return res.send(renderPage('This link has expired.'));
        await simulateQuery(4);
        getGift(id).isOpened = true;
        res.send(renderPage(`Here is your ${word} recipe.`));
      });
    },
  })),
  {
    name: 'a crash in a race is only in the `grpc-status` header',
    kind: 'error-under-race',
    scenario: { ...WITH_RESET, race: [{ post: '/chat.Rooms/Join' }] },
    texts: [],
    createApp() {
      let roomCount;
      return createApi()
        .post('/reset', (req, res) => res.json((roomCount = 0)))
        .post('/chat.Rooms/Join', async (req, res) => {
          const isMissing = roomCount === 0;
          await simulateQuery(4);
          const status = isMissing && roomCount > 0 ? 13 : 0;
          roomCount = 1;
          res.type('application/grpc-web+proto').set('grpc-status', status).end();
        })
        .get('/read', (req, res) => res.json({ roomCount }));
    },
  },
];

describe.for(BUGS.map((bug) => [bug.name, bug]))('when %s', ([, bug]) => {
  const { kind, scenario, texts, createApp } = bug;

  test("it is one failure, in the data's own terms", async () => {
    const finding = expectOneFailure(await judgeInMemory(createApp(), scenario, OPTIONS), kind);
    for (const text of texts) expect(getFindingText(finding)).toContain(text);
  });

  test('the twin is clean', async () => {
    expectClean(await judgeInMemory(addMutex(createApp()), scenario, OPTIONS));
  });
});

describe.for([409, 429])('a request that is refused with %i', (status) => {
  function createBookings({ chargesFirst }) {
    let [account, activeCount] = [undefined, 0];
    return createApi()
      .post('/reset', (req, res) => res.json((account = { credits: 90, bookings: 0 })))
      .post('/write', async (req, res) => {
        const isRefused = activeCount === 2;
        if (chargesFirst || !isRefused) account.credits -= 7;
        if (isRefused) return res.status(status).json({ reason: 'Two bookings are open' });
        activeCount++;
        await simulateQuery(4);
        account.bookings++;
        activeCount--;
        res.json({ booked: true });
      })
      .get('/read', (req, res) => res.json(account));
  }

  test('fails if it took effect', async () => {
    const report = await judgeInMemory(createBookings({ chargesFirst: true }), WITH_RESET, OPTIONS);
    expect(getFindingText(expectOneFailure(report))).toContain('credits');
  });

  test('does not fail if it had none', async () => {
    const app = createBookings({ chargesFirst: false });
    expectVerdict(await judgeInMemory(app, WITH_RESET, OPTIONS), 'clean');
  });
});

test.for([1, 2, 3, 4, 5])(
  'a rare 500 does not take the checks that a frequent wrong count needs (seed %i)',
  async (seed) => {
    let [round, activeCount, isRacy] = [0, 0, false];
    const getTopic = createTable(() => ({ replies: 0 }));
    const app = createApi()
      .post('/topics/:id', async ({ params: { id } }, res) => {
        if (activeCount++ === 0) isRacy = round > 2 && Math.random() < 0.4;
        const crashes = activeCount === 3 && (round <= 2 || Math.random() < 0.08);
        const early = getTopic(id).replies;
        await simulateQuery(4);
        activeCount--;
        if (crashes) return res.status(500).send(renderPage('Deadlock'));
        getTopic(id).replies = (isRacy ? early : getTopic(id).replies) + 1;
        res.sendStatus(204);
      })
      .get('/topics/:id', (req, res) => res.json(getTopic(req.params.id)));
    const path = '/topics/{{round}}';
    const scenario = { users: 3, race: [{ post: path }], after: [{ get: path }] };
    const beforeRound = (number) => (round = number);
    const report = await judgeInMemory(app, scenario, { rounds: 20, seed, beforeRound });
    expect(report.verdict).toBe('found');
    const counts = report.findings.filter(({ kind }) => kind === 'lost-update');
    expect(counts).toMatchObject([{ severity: 'fail' }]);
  },
);

describe('a sign-in token that is rotated on each use', () => {
  const SESSION_MS = 900;
  const scenario = {
    ...SIGN_IN_ONE,
    before: [{ wait: '1s' }],
    race: [{ get: '/profile' }, { get: '/inbox' }],
    after: [{ get: '/profile' }],
  };

  /** A second use of a token revokes the sign-in, unless it comes within `graceMs`. */
  function createMailbox(graceMs) {
    const sessionExpiries = new Map();
    const tokens = new Map();
    const issueCookies = (res, grant) => {
      const [session, token] = [generateId(), generateId()];
      sessionExpiries.set(session, Date.now() + SESSION_MS);
      tokens.set(token, { grant });
      res.cookie('sid', session, { httpOnly: true }).cookie('keep', token, { httpOnly: true });
    };
    return createApi()
      .post('/login', (req, res) => {
        issueCookies(res, { isRevoked: false });
        res.json({ signedIn: true });
      })
      .use(async (req, res, next) => {
        const cookies = new URLSearchParams(req.headers.cookie?.replaceAll('; ', '&'));
        if (sessionExpiries.get(cookies.get('sid')) > Date.now()) return next();
        await simulateQuery(2);
        const token = tokens.get(cookies.get('keep'));
        if (token?.usedAt <= Date.now() - graceMs) token.grant.isRevoked = true;
        if (!token || token.grant.isRevoked) return res.clearCookie('keep').sendStatus(401);
        if (token.usedAt === undefined) issueCookies(res, token.grant);
        token.usedAt ??= Date.now();
        next();
      })
      .get('/profile', (req, res) => res.json({ plan: 'basic', servedAt: new Date() }))
      .get('/inbox', (req, res) => res.json({ folders: ['Sent', 'Drafts'] }));
  }

  test('is one finding, whichever step meets it, and no upsert is advised', async () => {
    const finding = expectOneFailure(await judgeInMemory(createMailbox(0), scenario, OPTIONS));
    expect(`${finding.cause} ${finding.fix}`).not.toMatch(/upsert|duplicate key/i);
  });

  test('does not fail with a grace period', async () => {
    expectVerdict(await judgeInMemory(createMailbox(500), scenario, OPTIONS), 'clean');
  });
});

describe('an upload whose parts are joined while one is still being copied', () => {
  const PART_BYTES = 4000;
  const path = '/uploads/{{round}}';
  const scenario = {
    users: 1,
    race: [0, 1, 2].map((index) => ({ post: path, json: { index } })),
    after: [{ get: path }],
  };

  function createUploads() {
    const getUpload = createTable(() => ({ parts: [] }));
    return createApi()
      .post('/uploads/:id', async ({ params, body: { index } }, res) => {
        const upload = getUpload(params.id);
        const part = (upload.parts[index] = { bytes: 0 });
        await simulateQuery(2 + 8 * Math.random());
        part.bytes = PART_BYTES;
        if (upload.size !== undefined) return res.status(500).json({ message: 'No such file' });
        if (Object.keys(upload.parts).length === scenario.race.length)
          upload.size = upload.parts.reduce((sum, { bytes }) => sum + bytes, 0);
        res.json({ received: true });
      })
      .get('/uploads/:id', (req, res) => res.json({ size: getUpload(req.params.id).size }));
  }

  test('is two failures: the crash, and the damage', async () => {
    const report = await judgeInMemory(createUploads(), scenario, OPTIONS);
    expectFindings(report, 'found', [
      expect.stringMatching(/^fail/),
      expect.stringMatching(/^fail/),
    ]);
    const others = report.findings.filter(({ kind }) => kind !== 'error-under-race');
    expect(others.map(getFindingText)).toEqual([expect.stringMatching(/size.*12,?000/s)]);
  });

  test('has a clean twin', async () => {
    expectClean(await judgeInMemory(addMutex(createUploads()), scenario, OPTIONS));
  });
});

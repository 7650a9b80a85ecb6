import { expect, test } from 'vitest';
import { groupByCause, identifyFinding } from '../../server/discover/causes.ts';
import { choosePairs } from '../../server/discover/pairs/choose-pairs.ts';
import { mayReadChanges } from '../../server/discover/pairs/footprint.ts';
import { profileWrite } from '../../server/discover/pairs/write-profile.ts';
import { UserTracker } from '../../server/discover/record/user-tracker.ts';
import { createInlineContext } from '../../server/discover/replay-step.ts';
import { SessionSteps } from '../../server/discover/session-steps.ts';
import { CompressedText } from '../../server/import/har/compressed-text.ts';
import { captureValue } from '../../server/scenario/index.ts';

const createTable = (name, columnNames, foreignKeys = []) => ({
  name,
  columns: columnNames.map((column) => ({
    name: column,
    type: column === 'slug' ? 'text' : 'integer',
    isAutoIncrement: column === 'id',
  })),
  primaryKey: ['id'],
  uniqueKeys: [],
  foreignKeys,
});
const DATABASE = {
  dialect: 'postgres',
  hasProxy: true,
  tables: [
    createTable('carts', ['id', 'slug', 'total']),
    createTable(
      'lines',
      ['id', 'cart_id'],
      [{ columns: ['cart_id'], referencedTable: 'carts', referencedColumns: ['id'] }],
    ),
  ],
};

const createRequest = (path, { headers = [], text, setCookie } = {}) => ({
  method: 'POST',
  url: new URL(path, 'http://shop.test'),
  headers,
  body: text && { text },
  response: { status: 200, headers: setCookie ? [['Set-Cookie', setCookie]] : [] },
});
const createWrite = (path, sql, table, before, after) => ({
  request: { ...createRequest(path), user: 'user1' },
  statements: sql.map((text) => ({ sql: text, connectionId: 1 })),
  changes: [{ table, before, after }],
});
const createCart = (id) =>
  createWrite('/carts', ['INSERT INTO carts (total) VALUES (0)'], 'carts', null, { id: `${id}` });
const updateCart = (id, action, where = `id = ${id}`) =>
  createWrite(
    `/carts/${id}/${action}`,
    [`SELECT total FROM carts WHERE ${where}`, `UPDATE carts SET total = 5 WHERE id = ${id}`],
    'carts',
    { id: `${id}`, total: '0' },
    { id: `${id}`, total: '5' },
  );
const profile = (writes) =>
  writes.map((write, index) => profileWrite({ ...write, index }, DATABASE, []));
const listMixedPairs = (...writes) =>
  choosePairs(profile(writes))
    .filter(([[first, second]]) => first !== second)
    .map(([pair]) => pair.map(({ name }) => name.slice('POST '.length)).join(' '));

test('two writes are paired by row, not by table', () => {
  expect(listMixedPairs(updateCart(1, 'add'), updateCart(2, 'pay'))).toEqual([]);
  expect(listMixedPairs(updateCart(1, 'add'), updateCart(1, 'pay'))).toEqual([
    '/carts/1/add /carts/1/pay',
  ]);
});

test.each(['total > 0', 'id = 2 OR total = 0', 'id IN (1, 2)'])(
  'a read WHERE %s may match another row',
  (where) => {
    expect(listMixedPairs(updateCart(1, 'add'), updateCart(2, 'pay', where))).toHaveLength(1);
  },
);

test.each([
  ['SELECT total FROM carts WHERE id = 1', true],
  ['SELECT id FROM carts WHERE total = 5', true],
  ['SELECT 1 FROM lines JOIN carts ON carts.id = lines.cart_id WHERE lines.id = 2', true],
  ['SELECT 1 FROM carts WHERE id = 2 UNION SELECT 1 FROM carts', true],
  ['SELECT total FROM carts WHERE id = 2', false],
  ['SELECT * FROM lines', false],
  ['SHOW COLUMNS FROM carts', false],
])('whether %s needs a pause point against an update of cart 1: %s', (sql, expected) => {
  expect(mayReadChanges({ sql }, updateCart(1, 'pay').changes, DATABASE)).toBe(expected);
});

test("a path in the query is part of a write's route", () => {
  const write = { ...updateCart(1, 'pay'), request: createRequest('/index.php?route=/v2/carts/1') };
  expect(profile([write])[0].route).toBe('POST /index.php?route=/v2/carts/*');
});

test('a foreign key pairs an insert with the delete of its parent, and with no update', () => {
  const line = { id: '9', cart_id: '1' };
  const addLine = createWrite(
    '/lines',
    ['INSERT INTO lines (cart_id) VALUES (1)'],
    'lines',
    null,
    line,
  );
  const remove = createWrite(
    '/carts/1/delete',
    ['DELETE FROM carts WHERE id = 1'],
    'carts',
    { id: '1' },
    null,
  );
  expect(listMixedPairs(addLine, remove)).toEqual(['/lines /carts/1/delete']);
  expect(listMixedPairs(addLine, updateCart(1, 'pay'))).toEqual([]);
});

test('a write is not paired with the one that created the row that it names', () => {
  expect(listMixedPairs(createCart(1), updateCart(1, 'add'))).toEqual([]);
});

test("a user's writes on both sides of that user's sign-in are no pair", () => {
  const signIn = createWrite('/login', [], 'lines', null, { id: '9' });
  signIn.request.body = { text: 'name=alice&password=correct-horse' };
  expect(listMixedPairs(updateCart(1, 'add'), signIn, updateCart(1, 'pay'))).toEqual([]);
  signIn.request.user = 'user2';
  expect(listMixedPairs(updateCart(1, 'add'), signIn, updateCart(1, 'pay'))).toHaveLength(1);
});

test('a session that repeats its mix has no more pairs', () => {
  const countPairs = (length) => {
    const writes = Array.from({ length }, (_, id) => [
      createCart(id),
      updateCart(id, 'add'),
      updateCart(id, 'pay'),
    ]);
    return choosePairs(profile(writes.flat())).length;
  };
  expect([countPairs(1), countPairs(70)]).toEqual([4, 4]);
});

test('a path segment that the app looks up is an id', () => {
  const [a, b] = profile(
    ['tea', 'rice'].map((slug) =>
      createWrite(
        `/carts/${slug}`,
        [`DELETE FROM carts WHERE slug = '${slug}'`],
        'carts',
        { id: '1', slug },
        null,
      ),
    ),
  );
  expect([a.route, a.kind]).toEqual(['POST /carts/*', b.kind]);
});

test('users are told apart by the cookies that they were issued, and by their tokens', () => {
  const tracker = new UserTracker();
  const identify = (cookie, options) =>
    tracker.identify(
      createRequest(options?.text ? '/login' : '/cart', {
        headers: cookie ? [['Cookie', cookie]] : [],
        ...options,
      }),
    );
  const signIn = (cookie, setCookie) => identify(cookie, { text: 'name=a&password=b', setCookie });
  const users = [
    identify('', { setCookie: 'lang=en' }),
    signIn('lang=en', 'sid=alice1'),
    identify('', { setCookie: 'lang=en' }),
    signIn('lang=en', 'sid=bob'),
    identify('lang=en; sid=alice1', { setCookie: 'sid=alice2' }),
    identify('lang=en; sid=alice2'),
    signIn('lang=en; sid=alice2', 'sid=carol'),
    identify('', { headers: [['Authorization', 'Bearer dave']] }),
  ];
  const [alice, , , bob, , , carol, dave] = users;
  expect(users.toSpliced(2, 1)).toEqual([alice, alice, bob, alice, alice, carol, dave]);
  expect(new Set([alice, bob, carol, dave]).size).toBe(4);
});

test('findings are merged by anomaly and by write, and ranked by what the rows show', () => {
  const window = (id, column) => [
    { role: 'stale-read', sql: `SELECT ${column} FROM seats WHERE show_id = ${id}` },
    { role: 'write', sql: `INSERT INTO seats VALUES (${id})` },
  ];
  const occurrences = [
    { kind: 'overrun', id: 'overrun:race 1' },
    {
      kind: 'overrun',
      id: 'overrun:race 1',
      anomaly: 'passed-limit',
      subject: 'seats',
      interleaving: window(3, 'id'),
    },
    { kind: 'error-under-race', id: 'error-under-race:race 1' },
    { anomaly: 'lost-update', subject: 'carts.total' },
    { anomaly: 'resurrected-row', subject: 'users' },
    { anomaly: 'orphan', subject: 'lines.cart_id' },
    { anomaly: 'duplicate', subject: 'watchers' },
    { anomaly: 'duplicate', subject: 'seats', interleaving: window(1, 'id') },
    { anomaly: 'duplicate', subject: 'watchers' },
    { anomaly: 'passed-limit', subject: 'seats', interleaving: window(2, 'count(*)') },
  ].map((fields) => {
    const finding = { kind: 'inconsistent-state', severity: 'fail', ...fields };
    return { finding, ...identifyFinding(finding, ['POST /b', 'POST /a'], 'postgres') };
  });
  expect(groupByCause(occurrences).map((cause) => [cause[0].id, cause.length])).toEqual([
    ['passed-limit:seats', 2],
    ['duplicate:watchers', 2],
    ['orphan:lines.cart_id', 1],
    ['resurrected-row:users', 1],
    ['lost-update:carts.total', 1],
    ['error-under-race:POST /a + POST /b', 1],
    ['overrun:POST /a + POST /b', 2],
  ]);
});

const withResponse = (request, text, { status = 200, headers = [] } = {}) => ({
  ...request,
  user: 'user1',
  response: { status, headers, body: new CompressedText(Buffer.from(text)) },
});

/** The scenario that races a write to cart 1, after the write that created it and a page. */
function writeCartScenario({ createdText = '', pageText = '', path = '/carts/1/pay', text }) {
  const form = [['Content-Type', 'application/x-www-form-urlencoded']];
  const creation = {
    ...createWrite('/carts', [], 'carts', null, { id: '1', slug: 'Birthday' }),
    request: withResponse(
      createRequest('/carts', { headers: form, text: 'slug=Birthday' }),
      createdText,
    ),
  };
  const page = withResponse({ ...createRequest('/overview'), method: 'GET' }, pageText);
  const request = withResponse(createRequest(path, { headers: form, text }), '');
  const steps = new SessionSteps(
    [creation.request, page, request],
    createInlineContext('http://shop.test'),
    profile([creation, { ...updateCart(1, 'pay'), request }]),
  );
  steps.add(request);
  return steps.toScenario((each) => (each === request ? 'race' : 'before')).input;
}

test.each([
  ['a link', (id, label) => `<li data-level="1"><a href="/carts/${id}">${label}</a></li>`],
  ['a later cell', (id, label) => `<tr><td colspan="1">${label}<td><a href="/carts/${id}/edit">`],
  ['a JSON list', (id, label) => `{"id":${id},"size":1,"slug":"${label}"},`],
])("a scenario captures a generated id from %s with its row's text", (_, formatRow) => {
  const { before, race } = writeCartScenario({ pageText: formatRow(1, 'Birthday') });
  expect(race).toMatchObject([{ post: '/carts/{{cart_id}}/pay' }]);
  expect(before).toMatchObject([{ post: '/carts' }, { get: '/overview' }]);
  const laterPage = formatRow(3, 'Easter') + formatRow(27, 'Birthday') + formatRow(28, 'Office');
  expect(captureValue(before[1].capture.cart_id, laterPage)).toBe('27');
});

test('a generated id is replaced in a path inside a query, and only in the field that names it', () => {
  const { before, race } = writeCartScenario({
    createdText: '{"id":1}',
    path: '/index.php?route=/v2/carts/1',
    text: 'cartId=1&couponId=1&quantity=1',
  });
  expect(before).toMatchObject([{ post: '/carts', capture: { cart_id: { json: 'id' } } }]);
  expect(race).toMatchObject([
    {
      post: '/index.php?route=/v2/carts/{{cart_id}}',
      form: { cartId: '{{cart_id}}', couponId: '1', quantity: '1' },
    },
  ]);
});

test('a generated id is replaced where a write stores it without looking it up', () => {
  const creation = createCart(1);
  creation.request = withResponse(creation.request, '{"id":1}');
  const headers = [['Content-Type', 'application/x-www-form-urlencoded']];
  const request = withResponse(createRequest('/carts/copy', { headers, text: 'cart=1' }), '');
  const row = { id: '4', parent_cart_id: '1' };
  const steps = new SessionSteps(
    [creation.request, request],
    createInlineContext('http://shop.test'),
    profile([creation, { ...createWrite('/', [], 'carts', null, row), request }]),
  );
  steps.add(request);
  const { race } = steps.toScenario((each) => (each === request ? 'race' : 'before')).input;
  expect(race[0].form).toEqual({ cart: '{{cart}}' });
});

test('a sign-in expects its redirect if the session did not follow it', () => {
  const headers = [['Content-Type', 'application/x-www-form-urlencoded']];
  const signIn = withResponse(
    createRequest('/login', { headers, text: 'name=alice&password=correct-horse' }),
    '',
    { status: 302, headers: [['Location', '/profile']] },
  );
  const listLoginSteps = (...later) => {
    const steps = new SessionSteps([signIn, ...later], createInlineContext('http://shop.test'));
    steps.add(signIn);
    return steps.toScenario(() => 'login').input.login;
  };
  expect(listLoginSteps()[0].expect).toEqual({ status: 302 });
  const page = withResponse({ ...createRequest('/profile'), method: 'GET' }, '');
  expect(listLoginSteps(page)[0].expect).toBeUndefined();
});

test('a token that is the whole body of a response is captured', () => {
  const token = '4f9c1b7a2e';
  const page = withResponse({ ...createRequest('/nonce'), method: 'GET' }, `${token}\n`);
  const write = withResponse(createRequest('/carts', { headers: [['X-Nonce', token]] }), '');
  const steps = new SessionSteps([page, write], createInlineContext('http://shop.test'));
  steps.add(write);
  const { before, race } = steps.toScenario((each) => (each === write ? 'race' : 'before')).input;
  expect(race[0].headers).toEqual({ 'X-Nonce': '{{Nonce}}' });
  expect(captureValue(before[0].capture.Nonce, '77ab03c9d1\n')).toBe('77ab03c9d1');
});

// Generates apps that apply each request atomically, in any order, and answer with noise.
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { Judge } from '../../server/findings/index.ts';
import { CONTEXT, createExchange, createRecord } from './records.js';

const NAMES = ['ann', 'bob', 'cyd', 'dee', 'eli'];

/** Each makes one atomic handler, from `(state, user, round)` to a status and some fields. */
const HANDLERS = {
  limit: (n) => (state) =>
    (state.used ??= 0) < n ? [200, { left: n - ++state.used }] : [null, { error: 'none left' }],
  balance: (n) => (state) =>
    (state.money ??= n * 45) >= 40
      ? [200, { balance: (state.money -= 40) }]
      : [null, { error: 'too little', balance: state.money }],
  counter: (n) => (state) => [200, { count: (state.count = (state.count ?? 0) + n) }],
  invoice: () => (state) => [201, { id: `INV-${(state.last = (state.last ?? 1000) + 1)}` }],
  winner: () => (state, user, round) => [200, { winner: (state[`prize${round}`] ??= user) }],
  idempotent: () => (state, user, round) => [200, { id: (state[`id${round}`] ??= 7000 + round) }],
  lastWriter: () => (state, user) => {
    const replaced = state.editor ?? 'nobody';
    state.editor = user;
    return [200, { replaced }];
  },
  list: () => (state, user) => [
    200,
    { members: (state.all = [...(state.all ?? []), user].slice(-6)) },
  ],
  toggle: () => (state) => [200, { liked: (state.on = !state.on) }],
};

const NOISE = {
  trace: (pick) => `${pick(1e9).toString(16)}f${pick(1e9).toString(16)}9`,
  tip: (pick) => ['Save often', 'Try the app', 'Tell a friend'][pick(3)],
  took: (pick) => `${pick(40)} ms`,
  bucket: (pick) => ['blue', 'green'][pick(2)],
  advert: (pick) => 5000 + pick(4),
};

const apps = fc.record({
  seed: fc.integer({ min: 1, max: 2 ** 31 - 2 }),
  users: fc.integer({ min: 2, max: NAMES.length }),
  steps: fc.array(
    fc.tuple(fc.constantFrom(...Object.keys(HANDLERS)), fc.integer({ min: 1, max: 9 })),
    {
      minLength: 1,
      maxLength: 2,
    },
  ),
  noise: fc.subarray(Object.keys(NOISE)),
  refusal: fc.constantFrom(200, 400, 403, 409, 422),
  html: fc.boolean(),
  resets: fc.boolean(),
  readsAfter: fc.boolean(),
});

/** With `broken`, the requests of a race all start from the same state. */
function getFindings(app, broken = false) {
  let { seed } = app;
  const pick = (below) => (seed = (seed * 48271) % (2 ** 31 - 1)) % below;
  const users = NAMES.slice(0, app.users);
  const lanes = app.steps.flatMap(([kind, n], step) =>
    users.map((user) => ({ user, step, kind, handle: HANDLERS[kind](n) })),
  );
  const render = (own) => {
    const fields = {
      ...own,
      ...Object.fromEntries(app.noise.map((key) => [key, NOISE[key](pick)])),
    };
    const tags = Object.entries(fields).map(([key, value]) => `<p class="${key}">${value}</p>`);
    return app.html ? `<main>${tags.join('')}</main>` : JSON.stringify(fields);
  };
  let state = {};
  let number = 0;
  const send = (kind, check) => {
    number++;
    if (app.resets) state = {};
    const races = (check?.kind ?? kind) === 'race';
    const sent = (check?.order ?? check?.lanes)?.map((place) => lanes[place]) ?? lanes;
    const order = races
      ? sent
          .map((lane) => [pick(1000), lane])
          .sort(([a], [b]) => a - b)
          .map(([, lane]) => lane)
      : sent;
    const before = structuredClone(state);
    const responses = new Map(
      order.map((lane, at) => {
        if (broken && races) state = structuredClone(before);
        const [status, fields] = lane.handle(state, lane.user, number);
        const firstByteMs = races ? 1 + pick(3) : at + 1;
        const response = { status: status ?? app.refusal, body: render(fields), firstByteMs };
        return [
          lane,
          createExchange(lane.user, {
            url: `/${lane.kind}`,
            form: 'go=1',
            step: lane.step,
            ...response,
          }),
        ];
      }),
    );
    const shown = Object.fromEntries(Object.entries(state).filter(([key]) => !/\d/.test(key)));
    const after = (app.readsAfter ? users : []).map((user) =>
      createExchange(user, { url: '/state', phase: 'after', body: render(shown) }),
    );
    const made = createRecord([...sent.map((lane) => responses.get(lane)), ...after], {
      kind,
      number,
    });
    const schedule = races
      ? { kind: 'together', lanes: check?.lanes }
      : { kind: 'in-turn', order: check?.order };
    return { ...made, schedule, check: check && { kind: check.kind, reason: '' } };
  };
  const judge = new Judge({ ...CONTEXT, resets: app.resets });
  const races = Array.from({ length: 6 }, () => send('race'));
  for (const round of [...races, send('control')]) judge.add(round);
  const experiment = judge.settle({ maxChecks: 60 });
  for (let next = experiment.next(); !next.done;) {
    const { value } = next;
    if (value.kind === 'replay') races.forEach((race) => value.each(race));
    const sends = ['race', 'in-turn'].includes(value.kind) && number < 67;
    const record = sends ? send('check', value) : undefined;
    if (record) judge.add(record);
    next = experiment.next(record);
  }
  return judge.findings().filter(({ severity }) => severity === 'fail');
}

test('no app that applies its requests one at a time ever fails', { timeout: 400_000 }, () => {
  const numRuns = Number(process.env.APPS ?? 300);
  const holds = (app) => void expect(getFindings(app).map(({ message }) => message)).toEqual([]);
  fc.assert(fc.property(apps, holds), { seed: 20261223, numRuns });
});

test.each([
  ['limit', ['overrun']],
  ['balance', ['overrun']],
  ['counter', ['lost-update']],
  ['invoice', ['duplicate-value']],
])('the same %s app fails as %j once its requests overlap', (handler, kinds) => {
  const app = { seed: 5, users: 3, steps: [[handler, 1]], noise: Object.keys(NOISE), refusal: 200 };
  expect(getFindings({ ...app, resets: true }, true).map(({ kind }) => kind)).toEqual(kinds);
});

import { describe, expect, test } from 'vitest';
import { getResponse } from '../../server/support/exchange.ts';
import { describeUnmet } from '../../server/findings/index.ts';
import { each, createExchange, getId, judgeRounds, getVerdicts } from './records.js';

const statuses = (list, options) => each((_, index) => ({ status: list[index], ...options }));

describe('unmet', () => {
  const visit = [
    createExchange('ann', { status: 302, headers: { Location: '/home' } }),
    createExchange('ann', { role: 'redirect', body: 'Tom &amp; Jerry' }),
    createExchange('ann', { role: 'resource', status: 404 }),
  ];

  test('judges the end of the redirects, or the first hop if a 3xx is expected', () => {
    expect(getResponse(visit)).toBe(visit[1]);
    expect(describeUnmet({ status: [200], contains: ['Tom & Jerry'] }, visit)).toBeUndefined();
    expect(describeUnmet({ status: [302] }, visit)).toBeUndefined();
  });

  test('says why a visit does not match', () => {
    expect(describeUnmet({ status: [401, 403] }, visit)).toBe('the status is 200, not 401 or 403');
    expect(describeUnmet({ contains: ['Spike'] }, visit)).toBe('the body lacks "Spike"');
    expect(describeUnmet({ absent: ['Tom'] }, visit)).toBe('the body contains "Tom"');
    expect(describeUnmet({}, [createExchange('ann', { failure: 'timeout' })])).toMatch(
      /no response/,
    );
  });
});

describe('expectation', () => {
  const FAIL = ['fail expectation'];

  test('atMost bounds the matches of all users together', () => {
    const options = { expect: { status: [200], atMost: 1 } };
    const rounds = [statuses([200, 409, 409], options), statuses([200, 200, 409], options)];
    const [finding] = judgeRounds({ rounds, control: statuses([200, 409, 409], options) });
    expect(finding).toMatchObject({ rounds: [2], alsoSequential: false, users: ['ann', 'bob'] });
    expect(finding.message).toContain('2 of 3 responses matched, and at most 1 may');
  });

  test('atLeast fails only if the requests that were not sent could not have met it', () => {
    const rounds = [statuses([200, 409, 409], { expect: { status: [200], atLeast: 2 } })];
    expect(getVerdicts({ rounds })).toEqual(FAIL);
    expect(getVerdicts({ rounds, missing: 1 })).toEqual([]);
  });

  test.each([
    { failure: 'timeout' },
    { failure: 'abandoned' },
    { status: 429 },
    { body: 'Than', partial: 'limit' },
    { status: 302, headers: { Location: '/never-followed' } },
  ])('does not fail on %j', (options) => {
    const round = each(() => ({ ...options, expect: { status: [200], contains: ['Thanks'] } }));
    expect(getVerdicts({ rounds: [round] })).toEqual([]);
  });

  test('an after step is only a note when part of the race was not sent', () => {
    const after = createExchange('ann', { phase: 'after', expect: { contains: ['2 items'] } });
    const rounds = [[createExchange('ann'), after]];
    expect(getVerdicts({ rounds })).toEqual(FAIL);
    expect(getVerdicts({ rounds, missing: 1 })).toEqual(['note expectation']);
  });

  test('the control round marks a failure as sequential, but makes none of its own', () => {
    const round = (status) => each(() => ({ status, expect: { status: [200] } }));
    expect(judgeRounds({ rounds: [round(409)], control: round(409) })).toMatchObject([
      { alsoSequential: true },
    ]);
    expect(getVerdicts({ rounds: [round(200)], control: round(409) })).toEqual([
      'note different-reply',
    ]);
  });
});

describe('error-under-race', () => {
  const race = (options) => [createExchange('ann'), createExchange('bob', options)];
  const run = (options, control = statuses([])) =>
    getVerdicts({
      rounds: [race(options)],
      control,
      check: ({ kind }) => (kind === 'race' ? race(options) : control),
    });

  test.each([{ status: 500 }, { status: 503 }, { failure: 'dropped' }])(
    'fails on %j',
    (options) => {
      expect(run(options)).toEqual(['fail error-under-race']);
    },
  );

  test.each([
    { status: 429 },
    { status: 503, headers: { 'Retry-After': '1' } },
    { status: 503, expect: { status: [200, 503] } },
    ...['unreachable', 'unsent', 'stale', 'abandoned'].map((failure) => ({ failure })),
  ])('gives nothing on %j', (options) => expect(run(options)).toEqual([]));

  test.each([{ failure: 'timeout' }, { status: 500 }])(
    'does not fail on %j that no check has seen again',
    (options) => {
      const rounds = [race(options)];
      expect(getVerdicts({ rounds, control: statuses([]) })).toEqual(['note error-under-race']);
    },
  );

  test('gives nothing when the control round has an error there too', () => {
    expect(run({ status: 500 }, statuses([200, 502, 200]))).toEqual([]);
  });

  test('is not hidden by a sub-resource that is always broken', () => {
    const icon = createExchange('ann', { role: 'resource', url: '/favicon.ico', status: 500 });
    expect(run({ status: 500 }, [...statuses([]), icon])).toEqual(['fail error-under-race']);
  });

  test('is a note until a control round has tried the same request', () => {
    expect(getVerdicts({ rounds: [statuses([500])] })).toEqual(['note error-under-race']);
  });
});

describe('serialised', () => {
  const waits = (list) => each((_, index) => ({ firstByteMs: list[index] }));
  const control = waits([51, 51, 51]);

  test('replies at T, 2T and 3T are a note, but never beside a failure that needed overlap', () => {
    expect(getVerdicts({ rounds: [waits([52, 104, 156])], control })).toEqual(['note serialised']);
    const round = each((_, index) => ({ firstByteMs: 52 * (index + 1), sets: `sid=${getId(1)}` }));
    expect(getVerdicts({ rounds: [round], control })).toEqual(['fail shared-session']);
  });

  test('replies that are quick on their own took no turns, however they are spaced', () => {
    expect(getVerdicts({ rounds: [waits([52, 104, 156])], control: waits([9, 9, 9]) })).toEqual([]);
  });

  test("a lock on each user's session is seen among users who overlap", () => {
    expect(
      judgeRounds({ rounds: [[...waits([50, 51, 52]), ...waits([101, 102, 103])]], control }),
    ).toMatchObject([{ message: expect.stringContaining("each user's requests") }]);
  });

  test('slow replies together, quick ones in turn, and one odd round give nothing', () => {
    const rounds = [waits([200, 203, 206]), waits([1, 2, 3]), waits([50, 100, 150])];
    expect(getVerdicts({ rounds, control })).toEqual([]);
  });

  test('steps that are as slow on their own give nothing', () => {
    const steps = () =>
      [0, 1].map((step) => createExchange('ann', { step, firstByteMs: 50 + 50 * step }));
    expect(getVerdicts({ rounds: [steps()], control: steps() })).toEqual([]);
  });
});

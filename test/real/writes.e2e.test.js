// A sample of the writes. `node bench/judge-real.js` runs them all.
import { expect, test, vi } from 'vitest';
import { run } from '../../server/library/index.ts';
import { expectClean, expectFound } from '../judge/support.js';
import { createRealApp } from './real-app.js';
import { runWrite, WRITES } from './writes/index.js';

// A rare difference takes over 100 checks, and each is several of the app's pages.
vi.setConfig({ testTimeout: 1_200_000 });

async function race(context, name, options) {
  const write = WRITES.find((item) => item.name === name);
  return runWrite(run, write, await createRealApp(context, write.app), options);
}

/** Expects a failure, and that the app's own data was damaged in a round that it names. */
function expectTrueFailure({ report, damaged }, kind) {
  const { rounds } = expectFound(report, kind);
  expect(damaged.filter((round) => rounds.includes(round))).not.toEqual([]);
}

test('Redmine lists a watcher twice', async (context) => {
  expectTrueFailure(await race(context, 'redmine-watch-twice', { rounds: 40, stopAtFirst: true }));
});

test('Redmine keeps time that is logged as its issue is deleted', async (context) => {
  expectTrueFailure(
    await race(context, 'redmine-time-on-deleted', { rounds: 1, explore: 40, settleMs: 0 }),
  );
});

test("Django's admin loses one of two editors' changes", async (context) => {
  expectTrueFailure(
    await race(context, 'django-two-editors', { rounds: 3, settleMs: 0 }),
    'lost-update',
  );
});

test.for(['django-same-field', 'wordpress-new-tags', 'dokuwiki-new-pages', 'redmine-log-time'])(
  '%s is clean, and its data is sound',
  async (name, context) => {
    const { report, damaged } = await race(context, name, { rounds: 4, explore: 0, settleMs: 0 });
    expect(damaged).toEqual([]);
    expectClean(report);
  },
);

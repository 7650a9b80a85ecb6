import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { openHistory } from '../../server/history/index.ts';
import { RoundStore } from '../../server/results/round-store.ts';
import {
  createExchange,
  HOSTILE,
  createReport,
  createRound,
  createRounds,
} from '../report/records.js';
import { beginRun, createDirectory, storeRun } from './stored-runs.js';
import { runSynchronously } from '../../server/support/waiting.ts';

const noise = (seed, lines) =>
  Array.from({ length: lines }, (_, n) =>
    createHash('sha1').update(`${seed}${n}`).digest('base64'),
  ).join('😀\n');

it('stores like pages once, and gives their space back with the run', () => {
  const directory = createDirectory();
  const [top, bottom] = [noise('top', 3000), noise('bottom', 3000)];
  const records = createRounds(20, (index) => ({
    exchanges: ['alice', 'bob'].map((user) =>
      createExchange({ user, text: `${top}${user} ${index}${bottom}` }),
    ),
  }));
  const size = () => statSync(join(directory, 'history.db')).size;
  const history = openHistory(directory);
  storeRun(history, createReport({ records }), records);
  history.close();
  expect(size()).toBeLessThan(2 * (top + bottom).length);
  const reopened = openHistory(directory);
  expect(records.map(({ number }) => reopened.round('run-1', number))).toEqual(records);
  reopened.remove('run-1');
  reopened.close();
  expect(size()).toBeLessThan(top.length);
});

it('gives back every body exactly, from history and from the temporary file', async () => {
  const base = noise('page', 200);
  const put = fc.oneof(
    fc.string({ unit: 'binary' }),
    fc.constantFrom(HOSTILE, '{"$base":1,"parts":[]}'),
  );
  const body = fc
    .array(fc.tuple(fc.nat(base.length), fc.nat(2000), put), { maxLength: 4 })
    .map((edits) =>
      edits.reduce((t, [at, cut, more]) => t.slice(0, at) + more + t.slice(at + cut), base),
    );
  const records = (
    await fc.sample(fc.array(body, { maxLength: 4 }), { seed: 3, numRuns: 100 })
  ).map((texts, index) =>
    createRound({ number: index + 1, exchanges: texts.map((text) => createExchange({ text })) }),
  );
  const history = openHistory(createDirectory());
  const temporary = new RoundStore();
  storeRun(history, createReport({ records }), records);
  for (const record of records) runSynchronously(temporary.add(record));
  expect(records.map(({ number }) => history.round('run-1', number))).toEqual(records);
  expect([...temporary.rounds()]).toEqual(records);
  history.close();
  temporary.close();
});

it('stores a text again after the write that first held it has failed', () => {
  const history = openHistory(createDirectory());
  history.begin(beginRun());
  const record = createRound({ exchanges: [createExchange({ text: noise('page', 200) })] });
  expect(() =>
    runSynchronously(history.addRound('run-1', { ...record, number: null }, null, [])),
  ).toThrow(/NOT NULL/);
  runSynchronously(history.addRound('run-1', record, null, []));
  expect(history.round('run-1', 1)).toEqual(record);
  history.close();
});

it('pauses after each long body of a round, and stores no round that was given up', () => {
  const history = openHistory(createDirectory());
  history.begin(beginRun());
  const exchanges = ['a', 'b', 'c', 'd'].map((seed) => createExchange({ text: noise(seed, 200) }));
  const record = createRound({ exchanges });
  const [first, second] = history.addRound('run-1', record, null, []);
  expect([first, second, history.roundNumbers('run-1')]).toEqual([0.25, 0.5, []]);
  runSynchronously(history.addRound('run-1', record, null, []));
  expect(history.round('run-1', 1)).toEqual(record);
  history.close();
});

import { expect, test } from 'vitest';
import { RANK } from '../../server/gate/holding/rank.ts';
import { WAITS } from '../../server/gate/holding/waits.ts';
import { getNextStage } from '../../server/gate/waves/meeting.ts';
import { getNextWave } from '../../server/gate/waves/next-wave.ts';

/** A tab whose requests are named by their ids, less the digit. A write is its decisive request. */
function tab(lane, ids, { step = 0, done = [], heldMs = 0, ...more } = {}) {
  const waiting = ids.map((id, at) => {
    const writes = id.startsWith('write');
    const rank = writes ? RANK.write : RANK.read;
    return { id, index: done.length + at, heldMs, rank, matters: writes, decisive: writes };
  });
  const made = [...done, ...ids.map((id) => id.replace(/\d/, ''))];
  return { lane, step, made, waiting, behind: false, started: done.length > 0, ...more };
}

const leaving = (tabs, schedule = { kind: 'together' }, stage = undefined) =>
  getNextWave([{ tabs, stage }], schedule).map(({ id }) => id);

test('like leaves beside like, unless it has been kept too long', () => {
  expect(leaving([tab(0, ['a0', 'b0']), tab(1, ['a1'])])).toEqual(['a0', 'a1']);
  const overdue = tab(0, ['a0', 'b0'], { heldMs: WAITS.keep + 1 });
  expect(leaving([overdue, tab(1, ['a1'])])).toEqual(['a0', 'b0', 'a1']);
});

test('a write waits for a tab that is still reading its way to its own', () => {
  expect(leaving([tab(0, ['write0']), tab(1, ['token1'], { step: 1, behind: true })])).toEqual([
    'token1',
  ]);
});

test('an offset applies to the wave of the decisive request, at whichever gate, and to no other', () => {
  const schedule = { kind: 'offsets', offsetsMs: [0, 61.5] };
  const gates = (...tabs) => tabs.map((tab) => ({ tabs: [tab] }));
  expect(
    getNextWave(gates(tab(0, ['write0']), tab(0, ['write1', 'a1'], { step: 1 })), schedule),
  ).toEqual([
    { id: 'write0', offsetMs: 0 },
    { id: 'write1', offsetMs: 61.5 },
    { id: 'a1', offsetMs: 61.5 },
  ]);
  expect(getNextWave(gates(tab(0, ['b1'], { step: 1, done: ['write'] })), schedule)).toEqual([
    { id: 'b1' },
  ]);
});

test('in turn, tabs go in the order given, and one that has started goes to its end', () => {
  const schedule = { kind: 'in-turn', order: [2, 0] };
  const [first, second] = [tab(0, ['write0']), tab(1, ['write1'])];
  expect(leaving([first, second, tab(2, ['write2'])], schedule, 'meeting')).toEqual(['write2']);
  expect(leaving([first, second], schedule)).toEqual(['write0']);
  expect(leaving([first, tab(1, ['a1'], { done: ['write'] })], schedule)).toEqual(['a1']);
});

const write = { name: 'POST /buy', rank: RANK.write, arrivedAt: 100 };
const read = { name: 'GET /token', rank: RANK.read, arrivedAt: 100 };

test.each([
  ['a write waits for the other user', { waiting: [[write], []] }, 'meeting', 9000],
  ['two writes meet', { waiting: [[write], [write]] }, 'meeting', 0],
  ["a read passes another's write", { waiting: [[write], [read]] }, 'lead-up', 0],
  ['two reads race, and may lead to more', { waiting: [[read], [read]] }, 'lead-up', 0],
  ['reads were all there was', { waiting: [[], []], raced: true, acting: false }, 'meeting', 0],
  ['a lone read is kept briefly', { waiting: [[read], []], raced: true }, 'lead-up', 2100],
  ['one function may send more', { waiting: [[write, write]], expected: 1 }, 'meeting', 180],
])('users whom the gate does not drive: %s', (_, state, stage, at) => {
  const baseline = { expected: 2, acting: true, raced: false, getDeadline: 9000 };
  expect(getNextStage({ ...baseline, ...state })).toEqual({ stage, at });
});

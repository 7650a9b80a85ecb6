import { expect, test } from 'vitest';
import { buildSessionMarks } from '../../client/admin/run/session-marks.ts';

const round = (number, cells, kind = 'race') => ({
  number,
  kind,
  sessions: Object.entries(cells).map(([user, [held, ...issued]]) => ({
    user,
    cookie: 'sid',
    held,
    issued,
  })),
});
const finding = (kind, rounds) => ({ kind, cookie: 'sid', rounds, alsoSequential: false });

function labels(findings, shown, others = []) {
  const marks = buildSessionMarks({ findings }, shown, 'sid', others);
  return [...marks.values()].map((cell) =>
    cell.map(({ state, detail }) => [state, detail].join(' ').trim()).join(),
  );
}

test('each group of users that shares a session has a letter of its own', () => {
  const cells = { a: [null, 'x'], b: [null, 'y'], c: [null, 'x'], d: [null, 'y'], e: [null, 'z'] };
  expect(labels([finding('shared-session', [1])], round(1, cells))).toEqual([
    'shared A',
    'shared B',
    'shared A',
    'shared B',
    'own',
  ]);
});

test('equal values do not stand out in a round that has no finding about them', () => {
  const cells = { a: [null, 'x'], b: [null, 'x'] };
  const findings = [finding('shared-session', [1])];
  expect(labels(findings, round(2, cells))).toEqual(['own', 'own']);
  expect(labels(findings, round(3, cells, 'control'))).toEqual(['own', 'own']);
});

test('a swapped session names the user who held it, who is not marked', () => {
  const cells = { a: ['x', 'x'], b: ['y', 'x'], c: ['z'] };
  expect(labels([finding('swapped-session', [1])], round(1, cells))).toEqual([
    'kept',
    'swapped a',
    'kept',
  ]);
});

test('a session issued to someone else in an earlier round is swapped too', () => {
  const earlier = round(1, { a: [null, 'x'], b: [null, 'y'] });
  const shown = round(2, { a: [null, 'w'], b: [null, 'x'] });
  expect(labels([finding('swapped-session', [2])], shown, [earlier, shown])).toEqual([
    'own',
    'swapped a',
  ]);
});

import { expect, it } from 'vitest';
import { each, getVerdicts } from './records.js';

const getRows = (user, length) => Array.from({ length }, (_, row) => `${user}'s order ${row}`);

/** Each makes a response that shares nothing with another user's, and that may end in an error. */
const FORMATS = {
  'text/html': (rows, error) =>
    `<ul>${rows.map((row) => `<li>${row}</li>`).join('')}</ul>` +
    (error ? '<div class="alert-danger"><p>Verklemmung</p></div>' : ''),
  'application/json': (rows, error) =>
    JSON.stringify({ rows, ...(error && { errors: [{ message: 'Verklemmung' }] }) }),
  'text/plain': (rows, error) => [...rows, error ? 'Fatal error: Verklemmung' : ''].join('\n'),
};

// The longer responses are so long that what never changes for a user is not parsed.
const CASES = Object.keys(FORMATS).flatMap((type) => [4000, 15_000].map((rows) => [type, rows]));

it.each(CASES)('sees an error at the end of a personal %s reply of %i rows', (type, rows) => {
  const round = (errs) =>
    each((user) => ({
      body: FORMATS[type](getRows(user, rows), errs(user)),
      headers: { 'Content-Type': type },
    }));
  const run = (inRace, inTurn) => ({
    rounds: [round(inRace), round(inRace)],
    control: round(inTurn),
    check: ({ kind }) => round(kind === 'race' ? inRace : inTurn),
  });
  const [nobody, bob] = [() => false, (user) => user === 'bob'];
  expect(getVerdicts(run(bob, nobody))).toEqual(['fail error-under-race']);
  expect(getVerdicts(run(bob, bob))).toEqual([]);
  expect(getVerdicts(run(nobody, nobody))).toEqual([]);
});

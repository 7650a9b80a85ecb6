import { expect, test } from 'vitest';
import { parseScenario } from '../../server/scenario/index.ts';
import { parseUsersCsv } from '../../server/scenario/users-csv.ts';

const getInput = (race) =>
  parseScenario(`target: http://localhost:1\nrace:\n${race}`, { title: 'x' }).input.race;

test('curly quotation marks around the words of a page are taken for straight ones', () => {
  expect(
    getInput(
      '  - open: /\n  - fill: { “Coupon code”: „WELCOME“ }\n  - click: “Buy now”\n    expect: { shows: ‘Thanks’ }',
    ),
  ).toEqual([
    { open: '/' },
    { fill: { 'Coupon code': 'WELCOME' } },
    { click: 'Buy now', expect: { shows: 'Thanks' } },
  ]);
});

test('the steps of a hurry are read as those of a race are', () => {
  const steps = '  - doubleClick: “Go”\n    expect: { status: "200" }\n  - check: { Box: no }';
  const text = `target: http://localhost:1\nbefore: [{ open: / }]\nhurry:\n${steps}`;
  expect(parseScenario(text, { title: 'x' }).input.hurry).toEqual([
    { doubleClick: 'Go', expect: { status: 200 } },
    { check: { Box: false } },
  ]);
});

test('in a body, or inside straight ones, they are kept', () => {
  expect(getInput('  - post: /\n    form: { click: “a” }')[0].form).toEqual({ click: '“a”' });
  expect(getInput('  - open: /\n  - click: "“a”"')[1].click).toBe('“a”');
});

test.each(['Total,', 'Summe,'])('a last row "%s" is not made a user', (row) => {
  expect(() => parseUsersCsv(`name,password\nalice,a\nbob,b\n${row}\n`, 'users.csv', [])).toThrow(
    /line 4.*remove it/,
  );
});

test('users who all lack a password are read', () => {
  expect(parseUsersCsv('name,password\nalice,\nbob,\n', 'users.csv', [])).toHaveLength(2);
});

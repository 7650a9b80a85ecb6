import { formatNumber, printTable } from './print.js';

const goal = (words, meets) => (measure, value, limit, unit) => ({
  measure,
  wanted: `${words} ${limit}${unit}`,
  value: `${formatNumber(value)}${unit}`,
  met: meets(value, limit),
});

export const atLeast = goal('at least', (value, limit) => value >= limit);
export const atMost = goal('at most', (value, limit) => value <= limit);
export const lessThan = goal('under', (value, limit) => value < limit);

/** The factor between two statistics, whichever is the greater. */
export const apart = (a, b) => Math.max(a / b, b / a);

export function printGoals(goals) {
  if (goals.length === 0) return;
  printTable(
    'Goals',
    ['measure', 'goal', 'value', 'result'],
    goals.map(({ measure, wanted, value, met }) => [
      measure,
      wanted,
      value,
      met ? 'met' : 'MISSED',
    ]),
  );
}

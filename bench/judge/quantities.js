// The ways in which generated apps show a number. Each maps different integers to different values.

const DAY_MS = 86_400_000;
const FIRST_DAY_MS = Date.UTC(2032, 0, 1);

/** An integer that keeps every digit, in text and in JSON. */
export class LargeInteger {
  constructor(value) {
    this.value = value;
  }

  toString() {
    return String(this.value);
  }

  toJSON() {
    return JSON.rawJSON(String(this.value));
  }
}

const german = new Intl.NumberFormat('de');
const dollars = new Intl.NumberFormat('en', { style: 'currency', currency: 'USD' });

const createFraction = (exponent) => (count) => Number(`${count}e${exponent}`);
/** At 1e9 and 1e12, it looks like a recent Unix time. */
const createLarge = (exponent) => (count) =>
  new LargeInteger(17n * 10n ** BigInt(exponent - 1) + BigInt(count));

export const QUANTITIES = {
  count: (count) => count,
  ...Object.fromEntries([-7, -4, -2].map((power) => [`1e${power}`, createFraction(power)])),
  ...Object.fromEntries([6, 9, 12, 15, 18].map((power) => [`1e${power}`, createLarge(power)])),
  date: (count) => new Date(FIRST_DAY_MS + count * DAY_MS).toISOString().slice(0, 10),
  'date-time': (count) => new Date(FIRST_DAY_MS + (count * DAY_MS) / 24).toISOString(),
  kilograms: (count) => `${german.format(count / 2)} kg`,
  dollars: (count) => dollars.format(count / 4),
  minutes: (count) => `${count} min`,
};

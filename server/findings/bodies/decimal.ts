// Fixed-point numbers, so that a 64-bit integer or a tiny fraction keeps every digit.

/** A number multiplied by `ONE`. */
export type Decimal = bigint;

const FRACTION_DIGITS = 24;
export const ONE: Decimal = 10n ** BigInt(FRACTION_DIGITS);
const NUMERAL = /^(-?)(\d+)(?:\.(\d+))?(?:e([-+]?\d{1,3}))?$/i;
/** A double that prints this many digits carries rounding error, as 0.1 + 0.2 does. */
const INEXACT_DIGITS = 15;
const ROUNDED_DIGITS = 13;

function roundInexactDouble(numeral: string): string {
  if (numeral.length <= INEXACT_DIGITS || !numeral.includes('.')) return numeral;
  const digitCount = numeral.replace(/e.*|\D/gi, '').replace(/^0+/, '').length;
  const double = Number(numeral);
  const isInexact = digitCount >= INEXACT_DIGITS && String(double) === numeral;
  const integerDigits = numeral.indexOf('.');
  return isInexact && integerDigits < ROUNDED_DIGITS ? double.toPrecision(ROUNDED_DIGITS) : numeral;
}

/** Parses a numeral such as `-12.5` or `1e-7`. Undefined for any other text. */
export function parseDecimal(numeral: string): Decimal | undefined {
  const match = NUMERAL.exec(roundInexactDouble(numeral));
  if (!match) return undefined;
  const [, sign = '', integer = '', fraction = '', exponent = '0'] = match;
  const shift = FRACTION_DIGITS - fraction.length + Number(exponent);
  const digits = BigInt(sign + integer + fraction);
  if (shift === FRACTION_DIGITS) return digits * ONE;
  return shift < 0 ? digits / 10n ** BigInt(-shift) : digits * 10n ** BigInt(shift);
}

export function formatDecimal(decimal: Decimal): string {
  const magnitude = getMagnitude(decimal);
  const fraction = String(magnitude % ONE).padStart(FRACTION_DIGITS, '0');
  return `${decimal < 0n ? '-' : ''}${magnitude / ONE}.${fraction}`.replace(/\.?0*$/, '');
}

export const toDecimal = (integer: number): Decimal => BigInt(integer) * ONE;

export const getMagnitude = (decimal: Decimal): Decimal => (decimal < 0n ? -decimal : decimal);

export const sumDecimals = (decimals: Decimal[]): Decimal => decimals.reduce((a, b) => a + b, 0n);

/** The sign of `a - b`, for sorting. */
export const compareDecimals = (a: Decimal, b: Decimal): number => (a < b ? -1 : a > b ? 1 : 0);

/** The quotient, to six decimal places. */
export const divideDecimals = (dividend: Decimal, divisor: Decimal): number =>
  Math.round((Number(dividend) / Number(divisor)) * 1e6) / 1e6;

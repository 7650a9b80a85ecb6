// Splits a text into its template, and the numbers, ids and times that stand in it.
import { type Decimal, parseDecimal } from './decimal.ts';

export interface Value {
  text: string;
  /** A `duration` is a number with a unit of time, and a `time` is a date or a time of day. */
  type: 'number' | 'duration' | 'id' | 'time';
  /** The number, or the counter in an id such as `INV-1002`. */
  amount?: Decimal;
}

const TIME = [
  String.raw`\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.]+(?:Z|[+-][\d:]{4,5})?)?`,
  String.raw`\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?`,
  String.raw`\d\d?[./]\d\d?[./]\d{4}`,
].join('|');
const NUMBER = String.raw`[-−]?(?:[1-9]\d{0,2}(?:[ ,.'’]\d{3})+|\d+)(?:[.,]\d+)?(?:e[-+]\d\d?)?`;
const TIME_UNIT = String.raw` ?(?:[mµn]?s|secs?|seconds?)`;
/** Such as `kg` or `GB`. Letters that could all be hexadecimal digits are part of an id. */
const UNIT = String.raw`(?![a-fA-F]+\b)[a-zA-Z]{1,3}`;
const WORD = String.raw`\w+(?:[-./]+\w+)*`;
const END = String.raw`(?!\w|[-./]\w)`;
const TOKEN = new RegExp(
  `(${TIME})${END}|(?<!\\w)(${NUMBER})(?:(${TIME_UNIT})|(${UNIT}))?${END}|${WORD}`,
  'g',
);
const RANDOM_LETTERS = /^(?=.{16})(?:.*?[a-z][A-Z]){3}/;
/** Most texts of a page have neither a digit nor the start of `RANDOM_LETTERS`. */
const MAY_HAVE_VALUE = /\d|[a-z][A-Z]/;
const MAX_VALUE_CHARS = 2000;

/** Reads `1,283`, `1 283,50`, `1.283,50`, `0.125` and `1.5e-7`. */
function parseLocalNumber(text: string): Decimal | undefined {
  const plain = text.replace('−', '-').replace(/[ '’]/g, '');
  const isGrouped = /^-?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*$/.test(plain);
  const point = isGrouped ? -1 : plain.search(/[.,]\d+(?:e.*)?$/);
  const getDigits = (part: string): string => part.replace(/[.,]/g, '');
  return parseDecimal(
    point < 0 ? getDigits(plain) : `${getDigits(plain.slice(0, point))}.${plain.slice(point + 1)}`,
  );
}

/** In the template, `#` stands for each value. A zero stays, since it often means "no". */
export function splitValues(text: string): { template: string; values: Value[] } {
  const values: Value[] = [];
  if (text.length <= MAX_VALUE_CHARS && !MAY_HAVE_VALUE.test(text))
    return { template: text, values };
  const template = text.replace(
    TOKEN,
    (token, time?: string, number?: string, timeUnit?: string, unit: string = '') => {
      if (token.length > MAX_VALUE_CHARS) return '#';
      if (time) values.push({ text: time, type: 'time' });
      else if (number) {
        const type = timeUnit ? 'duration' : 'number';
        values.push({ text: number, type, amount: parseLocalNumber(number) });
      } else if (/\d/.test(token) || RANDOM_LETTERS.test(token)) {
        const counter = /(?<!\d)(\d{1,20})\D*$/.exec(token)?.[1];
        values.push({ text: token, type: 'id', ...(counter && { amount: parseDecimal(counter) }) });
      } else return token;
      return token === '0' ? token : `#${unit}`;
    },
  );
  return { template, values };
}

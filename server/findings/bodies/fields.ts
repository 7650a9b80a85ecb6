// The things that a body says, whatever its format.
import { parseDecimal } from './decimal.ts';
import { splitValues, type Value } from './values.ts';

/** Where in a body something stands. */
export interface Spot {
  /** A JSON path, an element such as `p.total`, or a header's name. */
  fieldPath: string;
  /** What to call it before its text. Empty where the text speaks for itself. */
  label: string;
  /** Whether it is marked as an error. That only helps to name a difference, never to find one. */
  error: boolean;
  /** Whether it is out of a page's sight: in a script, an attribute or a hidden element. */
  hidden: boolean;
  /** In an address, a number is an id and no amount. */
  isAddress?: boolean;
}

/** One thing that a response says: a JSON member, the text of an element, a line or a header. */
export interface Field extends Spot {
  text: string;
  /** The text without its numbers, ids and times. */
  template: string;
  values: Value[];
}

export const TOP: Spot = { fieldPath: '', label: '', error: false, hidden: false };

const MAX_FIELDS = 20_000;
/** A longer text is compared clause by clause, so that noise in one clause hides no other. */
const CLAUSE_CHARS = 300;
const CLAUSE = /[^;,|}.]{1,300}(?:\.\d+)?[;,|}.]*/g;
const ERROR_TEXT =
  /^(?:(?:fatal |internal (?:server )?)?error|exception|traceback|failed)\b|SQLSTATE|grpc-status: ?[1-9]/i;

export function createField(spot: Spot, input: string): Field {
  const text = input.replace(/\s+/g, ' ').trim();
  const { fieldPath, label, hidden, isAddress } = spot;
  const { template, values } = isAddress ? splitAddress(text) : splitValues(text);
  // A page has thousands of fields, and spreading `spot` here is several times slower.
  const error = spot.error || ERROR_TEXT.test(text);
  return { fieldPath, label, error, hidden, isAddress, text, template, values };
}

function splitAddress(text: string): ReturnType<typeof splitValues> {
  const { template, values } = splitValues(text.replaceAll('/', ' / '));
  const ids = values.map((value): Value =>
    value.type === 'number' ? { ...value, type: 'id' } : value,
  );
  return { template: template.replace(/ ?\/ ?/g, '/'), values: ids };
}

/** What a reader fills. `read` is for a text that may be in a format of its own. */
export class Fields {
  readonly all: Field[] = [];
  /** Set when the body said more than there is room for. */
  overflowed = false;
  readonly read: (spot: Spot, text: string) => void;

  constructor(read: Fields['read']) {
    this.read = read;
  }

  text(spot: Spot, text: string): void {
    const clauses = text.length > CLAUSE_CHARS ? (text.match(CLAUSE) ?? []) : [text];
    for (const clause of clauses) {
      if (clause.trim() && this.hasRoom(spot, clause)) this.all.push(createField(spot, clause));
    }
  }

  /** A number that a double cannot hold is given as its numeral. */
  number(spot: Spot, number: number | string): void {
    const text = String(number);
    if (!this.hasRoom(spot, text)) return;
    const amount = parseDecimal(text);
    const template = amount === 0n ? '0' : '#';
    this.all.push({ ...spot, text, template, values: [{ text, type: 'number', amount }] });
  }

  /** A response that crashes midway ends in its error, so errors are kept when nothing else is. */
  private hasRoom({ error }: Spot, text: string): boolean {
    if (this.all.length < MAX_FIELDS) return true;
    this.overflowed = true;
    return this.all.length < 2 * MAX_FIELDS && (error || ERROR_TEXT.test(text.trim()));
  }
}

/** Such as `balance: -40`, or `Thank you`. */
export function formatField({ label, text }: Pick<Field, 'label' | 'text'>): string {
  return label ? `${label}: ${text}` : text;
}

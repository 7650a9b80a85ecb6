import { BaseTexts } from './base-texts.ts';

/** Stands for a long text: stretches of a base, as `[from, length]`, and what lies between them. */
interface Packed {
  $base: number;
  parts: (string | [number, number])[];
}

/** A long text, and the object that stands for it once it has been packed. */
interface TextLocation {
  text: string;
  packed: Partial<Packed>;
}

const LONG_CHARS = 1024;
const MARK = '{"$base":';

/**
 * Writes JSON in which each long text is stored as its differences from a similar base text. Each
 * base is saved once.
 */
export class TextPacker {
  readonly #bases = new BaseTexts<{ text: string; number: number }>();
  readonly #save: (text: string) => number;

  /** `save` keeps a base, and gives the number by which `parsePacked` will ask for it. */
  constructor(save: (text: string) => number) {
    this.#save = save;
  }

  /** After each long text it yields the share of them that is done. */
  *stringify(value: unknown): Generator<number, string> {
    const locations: TextLocation[] = [];
    const outline = withoutLongTexts(value, locations);
    for (const [index, { text, packed }] of locations.entries()) {
      Object.assign(packed, this.#packed(text));
      yield (index + 1) / locations.length;
    }
    return JSON.stringify(outline);
  }

  #packed(text: string): Packed {
    const { base, runs } = this.#bases.match(text, () => ({ text, number: this.#save(text) }));
    const parts: Packed['parts'] = [];
    let done = 0;
    for (const { at, from, length } of runs) {
      if (at > done) parts.push(text.slice(done, at));
      parts.push([from, length]);
      done = at + length;
    }
    if (done < text.length) parts.push(text.slice(done));
    return { $base: base.number, parts };
  }
}

/** Screenshots, which are data URLs, have nothing in common, so they are left as they are. */
const isLong = (text: string): boolean => text.length >= LONG_CHARS && !text.startsWith('data:');

/**
 * Puts an empty object in place of each long text, lists them in `locations`, and copies only what
 * holds one. A replacer would triple the cost of `JSON.stringify`, and could not pause.
 */
function withoutLongTexts(value: unknown, locations: TextLocation[]): unknown {
  if (typeof value === 'string' && isLong(value)) {
    const packed = {};
    locations.push({ text: value, packed });
    return packed;
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const before = locations.length;
    const items = value.map((item) => withoutLongTexts(item, locations));
    return locations.length > before ? items : value;
  }
  const fields = value as Record<string, unknown>;
  let copy: typeof fields | undefined;
  for (const key in fields) {
    const before = locations.length;
    const field = withoutLongTexts(fields[key], locations);
    if (locations.length > before) (copy ??= { ...fields })[key] = field;
  }
  return copy ?? value;
}

/** Reads what a `TextPacker` wrote, or any other JSON. */
export function parsePacked<T>(json: string, baseText: (number: number) => string): T {
  const restored = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if ('$base' in value) {
      const { $base, parts } = value as Packed;
      const base = baseText($base);
      // Unlike a join, `+` copies nothing until the text is read.
      return parts.reduce<string>(
        (text, part) =>
          text + (typeof part === 'string' ? part : base.slice(part[0], part[0] + part[1])),
        '',
      );
    }
    const fields = value as Record<string, unknown>;
    for (const key of Object.keys(fields)) fields[key] = restored(fields[key]);
    return fields;
  };
  const parsed: unknown = JSON.parse(json);
  return (json.includes(MARK) ? restored(parsed) : parsed) as T;
}

/** The ranges of base texts that a `TextPacker`'s JSON refers to. */
export function findBaseRanges(json: string): { base: number; start: number; end: number }[] {
  const ranges: ReturnType<typeof findBaseRanges> = [];
  const collectRanges = (value: unknown): void => {
    if (typeof value !== 'object' || value === null) return;
    if (!('$base' in value)) return Object.values(value).forEach(collectRanges);
    const { $base: base, parts } = value as Packed;
    for (const part of parts) {
      if (typeof part !== 'string') ranges.push({ base, start: part[0], end: part[0] + part[1] });
    }
  };
  if (json.includes(MARK)) collectRanges(JSON.parse(json));
  return ranges;
}

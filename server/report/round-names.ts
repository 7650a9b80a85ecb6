/** A request's name in the first round that had it, split into alternating text and numbers. */
interface Known {
  round: string;
  pieces: string[];
  folded: Set<number>;
}

const MAX_ALIKE = 100;
const MAX_NAMES = 10_000;

/**
 * Gives one name to requests that differ only in the round number, as `{{round}}` produces. A
 * number is masked only after it has changed with the round, so the 2 in `/v2/` stays.
 */
export class RoundNames {
  readonly #byShape = new Map<string, Known[]>();
  readonly #byKey = new Map<string, Known>();

  /** The name that the request had in the first round with it. */
  getKey(name: string, number: number): string {
    const round = String(number);
    const pieces = name.split(/(\d+)/);
    const shape = name.replace(/\d+/g, '0');
    const alike = this.#byShape.get(shape) ?? [];
    for (const known of alike) {
      const moved = pieces.flatMap((piece, at) => (piece === known.pieces[at] ? [] : at));
      if (!moved.every((at) => pieces[at] === round && known.pieces[at] === known.round)) continue;
      // If `/a1` and `/a2` were both in one round, they stay distinct, even in round 2.
      if (moved.length > 0 && this.#byKey.has(name)) continue;
      for (const at of moved) known.folded.add(at);
      return known.pieces.join('');
    }
    if (pieces.length > 1 && alike.length < MAX_ALIKE && this.#byKey.size < MAX_NAMES) {
      const known = { round, pieces, folded: new Set<number>() };
      this.#byShape.set(shape, [...alike, known]);
      this.#byKey.set(name, known);
    }
    return name;
  }

  getName(key: string): string {
    const known = this.#byKey.get(key);
    return known?.pieces.map((piece, at) => (known.folded.has(at) ? '*' : piece)).join('') ?? key;
  }
}

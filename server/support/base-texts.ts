import { type SharedRun, findSharedRuns } from './shared-runs.ts';

const KEPT = { texts: 200, chars: 16_000_000 };
/** How many bases, of the nearest lengths, a text is compared with. */
const TRIES = 3;
const LEAST_SHARED = 0.6;

/**
 * Remembers recent long texts, each with a value, so that work on a like text can be limited to
 * what differs. Nearly all of a page is the same for each user and in each round.
 */
export class BaseTexts<Base extends { text: string }> {
  /** In the order last used. */
  readonly #bases = new Set<Base>();
  #chars = 0;

  /** The base that `text` is most like. If there is none, `create` makes one of the text itself. */
  match(text: string, create: () => Base): { base: Base; runs: SharedRun[] } {
    const distance = (base: Base): number =>
      base.text === text ? -1 : Math.abs(base.text.length - text.length);
    const near = [...this.#bases]
      .reverse()
      .filter((base) => distance(base) < text.length * (1 - LEAST_SHARED))
      .sort((a, b) => distance(a) - distance(b));
    for (const base of near.slice(0, TRIES)) {
      const runs = findSharedRuns(base.text, text);
      if (runs.reduce((sum, run) => sum + run.length, 0) < text.length * LEAST_SHARED) continue;
      this.#bases.delete(base);
      this.#bases.add(base);
      return { base, runs };
    }
    const base = create();
    this.#bases.add(base);
    this.#chars += text.length;
    for (const oldest of this.#bases) {
      if (this.#bases.size <= KEPT.texts && this.#chars <= KEPT.chars) break;
      this.#bases.delete(oldest);
      this.#chars -= oldest.text.length;
    }
    return { base, runs: [{ at: 0, from: 0, length: text.length }] };
  }
}

import { BaseTexts } from '../support/base-texts.ts';
import { findDifferences } from '../support/shared-runs.ts';
import { findSecrets, type Forms } from './find-secrets.ts';
import { NAME_REACH } from './named-values.ts';
import { findWithin, type Hit, type SecretIndex } from './secret-index.ts';
import { TextFilter } from './text-filter.ts';

interface Base {
  text: string;
  /** The secrets in it, by whether a tab sent it (true) or the target did (false). */
  found: Map<boolean, Forms[]>;
  /** The cached hits in this text, valid for the index as it was at `serial`. */
  searched?: { hits: Hit[]; serial: number; filter: TextFilter };
}

/**
 * The assumed factor by which escaping lengthens a secret. Two layers of escapes can turn one
 * character into nine, but most characters are not escaped.
 */
const ESCAPED_GROWTH = 3;
const LEAST_MARGIN = 256;
const TOKEN_CHARACTER = /[\w%+/=.-]/;
const TOKEN_CHARS = 8192;

/** Moves a slice boundary outwards, so that it does not cut a token in two. */
function pastToken(text: string, edge: number, step: 1 | -1): number {
  let at = edge;
  const inside = (): boolean => TOKEN_CHARACTER.test(text.charAt(step > 0 ? at : at - 1));
  while (Math.abs(at - edge) < TOKEN_CHARS && inside()) at += step;
  return at === edge ? at : Math.max(0, at + step * LEAST_MARGIN);
}

/** Searches similar long texts: one base text in full, and the others only where they differ. */
export class LongTexts {
  readonly #index: SecretIndex;
  readonly #bases = new BaseTexts<Base>();

  constructor(index: SecretIndex) {
    this.#index = index;
  }

  findSecrets(text: string, sent: boolean): Forms[] {
    const { base, runs } = this.#match(text);
    const inBase = base.found.get(sent) ?? findSecrets(base.text, sent);
    base.found.set(sent, inBase);
    if (text === base.text) return inBase;
    const fresh = findDifferences(runs, text.length, NAME_REACH + LEAST_MARGIN).flatMap(
      ([from, to]) => {
        const [start, end] = [pastToken(text, from, -1), pastToken(text, to, 1)];
        const part = text.slice(start, end);
        // Drop a value that reaches the slice's end: it is truncated, and the base has all of it.
        return findSecrets(part, sent).filter(
          (forms) => end >= text.length || !part.endsWith(forms.at(-1) ?? ''),
        );
      },
    );
    return [...inBase, ...fresh];
  }

  find(text: string): Hit[] {
    const { base, runs } = this.#match(text);
    const inBase = this.#hitsOf(base);
    if (text === base.text) return inBase;
    const hits: Hit[] = [];
    // A hit at a shared run's edge may be part of a longer word, so leave it to the search below.
    for (const { at, from, length } of runs) {
      for (let next = firstAfter(inBase, from), hit; (hit = inBase[next]); next++) {
        if (hit.start >= from + length) break;
        if (hit.end >= from + length) continue;
        hits.push({ ...hit, start: hit.start + at - from, end: hit.end + at - from });
      }
    }
    const margin = LEAST_MARGIN + this.#index.longest * ESCAPED_GROWTH;
    const fresh = findDifferences(runs, text.length, margin);
    return [...hits, ...findWithin(text, fresh, (part) => this.#index.find(part))];
  }

  #match(text: string): ReturnType<BaseTexts<Base>['match']> {
    return this.#bases.match(text, () => ({ text, found: new Map() }));
  }

  /** The base's hits, in order. It is searched again only if it may contain a newer secret. */
  #hitsOf(base: Base): Hit[] {
    const { serial } = this.#index;
    const { searched } = base;
    const fresh = searched ? this.#index.addedAfter(searched.serial) : [];
    if (searched && !fresh.some(({ text }) => searched.filter.mayHold(text))) {
      searched.serial = serial;
      return searched.hits;
    }
    const filter = searched?.filter ?? new TextFilter(base.text.length);
    const hits = this.#index.find(base.text, searched ? undefined : filter);
    base.searched = { hits: hits.sort((a, b) => a.start - b.start), serial, filter };
    return hits;
  }
}

function firstAfter(hits: Hit[], offset: number): number {
  let [low, high] = [0, hits.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((hits[middle]?.start ?? 0) <= offset) low = middle + 1;
    else high = middle;
  }
  return low;
}

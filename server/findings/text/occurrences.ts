import type { Block } from '../bodies/blocks.ts';
import type { Owned } from './owned-text.ts';
import { type Page, getPlainText } from './pages.ts';
import type { Phrases } from './phrases.ts';
import { type Hint, getHint } from './word-lists.ts';
import { getWordContext } from './words.ts';

/** Someone's text, in a page. */
export interface Occurrence {
  owned: Owned;
  /** Whether the text is the reader's own. */
  own: boolean;
  text: string;
  wordContext: string;
  hint: Hint;
}

type Found = Pick<Occurrence, 'text' | 'wordContext' | 'hint'> & { values: Owned[] };

const searched = new WeakMap<Phrases<Owned>, WeakMap<Block, Found[]>>();

function search(block: Block, phrases: Phrases<Owned>): Found[] {
  const { text, from } = getPlainText(block);
  return phrases
    .findMatches(text)
    .filter(({ start }) => start >= from)
    .map(({ values, start, end }) => {
      const wordContext = getWordContext(text, start);
      return {
        values,
        text: text.slice(start, end),
        wordContext,
        hint: getHint(text, start, wordContext),
      };
    });
}

export function findOccurrences({ exchange, blocks }: Page, phrases: Phrases<Owned>): Occurrence[] {
  if (phrases.isEmpty) return [];
  const known = searched.get(phrases) ?? new WeakMap<Block, Found[]>();
  searched.set(phrases, known);
  const all = blocks.flatMap((block) => {
    const found = known.get(block) ?? search(block, phrases);
    known.set(block, found);
    return found;
  });
  return all.flatMap(({ values, ...found }) => {
    const mine = values.find(({ user }) => user === exchange.user);
    const owned = mine ?? values[0];
    // What several users gave, such as a ticked box, names none of them.
    if (!owned || (!owned.declared && values.some(({ user }) => user !== owned.user))) return [];
    return { ...found, owned, own: mine !== undefined };
  });
}

// Learns the words that a page has for some users every time, and for the others never.
import { type Block, findCommonBlocks } from '../bodies/blocks.ts';
import { type Page, getPlainText } from './pages.ts';
import { filterLearnableWords } from './words.ts';

/** For each word context of one page, who has which word there. */
type OwnWords = Map<string, Map<string, Set<string>>>;

export interface Ownership {
  words: OwnWords;
  common: Set<Block>;
  /** Users' names that are their own in some word context, though others see them elsewhere on the page. */
  publicNames: Set<string>;
}

export interface PlacedWord {
  word: string;
  wordContext: string;
}

const listed = new WeakMap<Block, PlacedWord[]>();

function getWords(block: Block): PlacedWord[] {
  let words = listed.get(block);
  if (!words) {
    const { text, from } = getPlainText(block);
    listed.set(block, (words = filterLearnableWords(text, from)));
  }
  return words;
}

/** Of a page's blocks, leaving out those that are `common` to all its readers. */
export function findLearnableWords({ blocks }: Page, common: Set<Block>): PlacedWord[] {
  // `flatMap` is several times slower, over a hundred thousand words.
  const words: PlacedWord[] = [];
  for (const block of blocks)
    if (!common.has(block)) for (const word of getWords(block)) words.push(word);
  return words;
}

/** The words that all of one user's responses have in the same word context. */
function steadyWords([first, ...others]: Page[], common: Set<Block>): PlacedWord[] {
  if (!first || others.length === 0) return [];
  const always = findCommonBlocks([first, ...others].map(({ blocks }) => blocks));
  const getId = ({ wordContext, word }: PlacedWord): string => `${wordContext}\n${word}`;
  const sets = others.map((page) => new Set(findLearnableWords(page, always).map(getId)));
  const inAll = (word: PlacedWord): boolean => sets.every((set) => set.has(getId(word)));
  return first.blocks.flatMap((block) => {
    if (common.has(block)) return [];
    return always.has(block) ? getWords(block) : getWords(block).filter(inAll);
  });
}

/** `pages` are the responses to one request, at least two for each user. */
export function findOwnWords(pages: Page[]): Ownership {
  const common = findCommonBlocks(pages.map(({ blocks }) => blocks));
  const users = Map.groupBy(pages, ({ exchange }) => exchange.user);
  const steadyFor = new Map<string, PlacedWord[]>();
  // How many users met each word, and how many have steady words in each word context.
  const [met, filled] = [new Map<string, number>(), new Map<string, number>()];
  for (const [user, ownPages] of users) {
    const words = steadyWords(ownPages, common);
    steadyFor.set(user, words);
    const blocks = [...new Set(ownPages.flatMap(({ blocks }) => blocks))].filter(
      (block) => !common.has(block),
    );
    countOnce(
      met,
      blocks.flatMap(getWords).map(({ word }) => word),
    );
    countOnce(
      filled,
      words.map(({ wordContext }) => wordContext),
    );
  }
  const steady: OwnWords = new Map();
  for (const [user, ownWords] of steadyFor) {
    for (const { wordContext, word } of ownWords) {
      if (filled.get(wordContext) === 1 && !isUserName(user, word)) continue;
      const words = steady.getOrInsertComputed(wordContext, () => new Map<string, Set<string>>());
      words.getOrInsertComputed(word, () => new Set()).add(user);
    }
  }
  const publicNames = new Set<string>();
  for (const [wordContext, words] of steady) {
    for (const [word, owners] of words) {
      const [owner = ''] = owners;
      const isPublic = owners.size < (met.get(word) ?? 0);
      const isName = owners.size === 1 && isUserName(owner, word);
      if (owners.size === users.size || (isPublic && !isName)) words.delete(word);
      else if (isPublic) publicNames.add(word);
    }
    // Where only one user has anything, the page may as well have grown.
    const holders = new Set([...words.values()].map((owners) => [...owners].join('\n')));
    if (holders.size < 2) steady.delete(wordContext);
  }
  return { words: steady, common, publicNames };
}

export function countOnce(counts: Map<string, number>, keys: Iterable<string>): void {
  for (const key of new Set(keys)) counts.set(key, (counts.get(key) ?? 0) + 1);
}

const isUserName = (user: string, word: string): boolean =>
  word.toLowerCase() === user.toLowerCase();

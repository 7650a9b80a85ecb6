// Nearly all of a large page is the same as the last one. Splitting bodies into shared blocks lets
// the rules parse and search only what differs.
import { findSharedRuns, type Stretch } from '../../support/shared-runs.ts';
import { LRUCache } from 'lru-cache';

/** A stretch of a body. Bodies that have it in common share one object. */
export interface Block {
  text: string;
  /** The text just before it. */
  lead: string;
}

/** A body that later ones are compared with, and the blocks that make it up. */
interface Split {
  body: string;
  blocks: Block[];
}

const BLOCK_CHARS = 2048;
const LEAD_CHARS = 120;
/** A user with so much of a page to themselves is likely to be sent that again. */
const OWN_SHARE = 0.25;
const KEPT_CHARS = 32_000_000;
/** Where a block may start, the best first: none of them is inside a word. */
const BREAKS = [/<(?!\/)/, /\n/, /(?<=,)["{]/, /\s/];

function getBlock(body: string, start: number, end: number): Block {
  return { text: body.slice(start, end), lead: body.slice(Math.max(0, start - LEAD_CHARS), start) };
}

function cut(body: string, from = 0, to = body.length): Block[] {
  const blocks: Block[] = [];
  for (let start = from; start < to;) {
    let end = start + BLOCK_CHARS;
    const ahead = body.slice(end, end + BLOCK_CHARS);
    const pattern = BREAKS.find((exp) => exp.test(ahead));
    end =
      pattern && end + BLOCK_CHARS < to
        ? end + ahead.search(pattern)
        : Math.min(to, end + BLOCK_CHARS);
    blocks.push(getBlock(body, start, end));
    start = end;
  }
  return blocks;
}

/** The blocks of `known` that the body has, in order, and between them the stretches that are its own. */
function match(body: string, known: Split): (Block | Stretch)[] {
  const parts: (Block | Stretch)[] = [];
  /** The next block of `known`, where it starts there, and how much of `body` is in `parts`. */
  let [index, start, done] = [0, 0, 0];
  for (const { at, from, length } of findSharedRuns(known.body, body)) {
    for (let block; (block = known.blocks[index]); index++, start += block.text.length) {
      if (start + block.text.length > from + length) break;
      if (start < from) continue;
      const index = at + start - from;
      if (index > done) parts.push([done, index]);
      parts.push(block);
      done = index + block.text.length;
    }
  }
  return done < body.length ? [...parts, [done, body.length]] : parts;
}

/** Splits each body along the first large one that its page gave, or gave to that user. */
export class Blocks {
  private readonly firsts = new LRUCache<string, Split>({
    maxSize: KEPT_CHARS,
    sizeCalculation: ({ body }) => body.length,
  });

  split(page: string, body: string, user?: string): Block[] {
    if (body.length < 4 * BLOCK_CHARS) return [{ text: body, lead: '' }];
    const first = this.firsts.get(page);
    if (!first) return this.keep(page, body, cut(body));
    const usersPage = `${page}\n${user}`;
    const usersFirst = this.firsts.get(usersPage);
    const parts = match(body, usersFirst ?? first);
    const ownLength = parts.reduce(
      (sum, part) => sum + (Array.isArray(part) ? part[1] - part[0] : 0),
      0,
    );
    if (user === undefined || usersFirst || ownLength < OWN_SHARE * body.length) {
      return parts.map((part) => (Array.isArray(part) ? getBlock(body, ...part) : part));
    }
    return this.keep(
      usersPage,
      body,
      parts.flatMap((part) => (Array.isArray(part) ? cut(body, ...part) : part)),
    );
  }

  private keep(key: string, body: string, blocks: Block[]): Block[] {
    this.firsts.set(key, { body, blocks });
    return blocks;
  }
}

/** The blocks that every one of the bodies has. */
export function findCommonBlocks([first = [], ...others]: Block[][]): Set<Block> {
  let common = new Set(first);
  for (const blocks of others) common = new Set(blocks.filter((block) => common.has(block)));
  return common;
}

import { isAppRequest } from '../../../protocol/records.ts';
import { getBodyText } from '../../support/exchange.ts';
import { type Block, Blocks } from '../bodies/blocks.ts';
import { isServed, type ObservedResponse } from './response.ts';

/** If a round's responses to one request total this many characters, their common blocks are not parsed. */
const WHOLE_CHARS = 500_000;
/**
 * If all users share less than this part of the blocks that one user always gets, the page is
 * personal, and none of those blocks is parsed for that user.
 */
const SHARED_PART = 0.75;

const getUserKey = ({ key, user }: ObservedResponse): string => `${key}\n${user}`;

/** Leaves out the parts of large responses that never change. */
export class LargeBodies {
  private readonly splitter = new Blocks();
  private readonly blocks = new WeakMap<ObservedResponse, Block[]>();
  /** For each request with large responses, the blocks that all have had, and all of each user's. */
  private readonly common = new Map<string, Set<Block>>();

  /** Returns whether the common blocks are as they were. */
  add(responses: ObservedResponse[]): boolean {
    let isUnchanged = true;
    const served = responses.filter(
      (each) => isServed(each) && isAppRequest(each.first) && !each.pageLines,
    );
    for (const [key, group] of Map.groupBy(served, (response) => response.key)) {
      const charCount = group.reduce((sum, { last }) => sum + getBodyText(last).length, 0);
      if (charCount < WHOLE_CHARS && !this.common.has(key)) continue;
      for (const response of group) {
        const blocks = this.getBlocks(response);
        for (const scope of blocks.length > 1 ? [key, getUserKey(response)] : []) {
          const common = this.common.get(scope);
          const kept = blocks.filter((block) => common?.has(block) ?? true);
          if (kept.length === common?.size) continue;
          this.common.set(scope, new Set(kept));
          isUnchanged = false;
        }
      }
    }
    return isUnchanged;
  }

  getTextToRead(response: ObservedResponse): string {
    const shared = this.common.get(response.key);
    if (!shared) return getBodyText(response.last);
    const personal = this.common.get(getUserKey(response)) ?? shared;
    const common = shared.size < SHARED_PART * personal.size ? personal : shared;
    const blocks = this.getBlocks(response).filter((block) => !common.has(block));
    return blocks.map(({ text }) => text).join('');
  }

  private getBlocks(response: ObservedResponse): Block[] {
    const { key, last, user } = response;
    return this.blocks.getOrInsertComputed(response, () =>
      this.splitter.split(key, getBodyText(last), user),
    );
  }
}

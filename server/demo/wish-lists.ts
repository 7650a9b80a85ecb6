// THE THIRD BUG: two visitors whose scripts ask for a wish list in the same tick are given one.
import { randomUUID } from 'node:crypto';
import { setImmediate as readCache } from 'node:timers/promises';

let newListId: string;

/** Gives the id of a new wish list, which is all that its owner needs to open it. */
export function startWishList(fixed: boolean): Promise<string> {
  // THE SWITCH between the bug and its fix.
  return fixed ? startListSafely() : startList();
}

// Every request shares `newListId`. The wait is so short that only requests sent together overlap.
async function startList(): Promise<string> {
  newListId = randomUUID();
  await readCache();
  return newListId;
}

// The fix: a local variable belongs to one request.
async function startListSafely(): Promise<string> {
  const id = randomUUID();
  await readCache();
  return id;
}

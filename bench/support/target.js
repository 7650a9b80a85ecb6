import { startChild } from './child.js';

/** `observe` gives the target's own count of `/window` since the last call. */
export async function startTarget() {
  const { greeting, ask, close } = await startChild(new URL('target-process.js', import.meta.url));
  return { origin: greeting, observe: ask, close };
}

import { startChild } from '../support/child.js';

/** `Promise.all(fetch)`, in a process of its own. */
export async function fetches({ url, ca, tabs }) {
  const module = new URL('fetch-process.js', import.meta.url);
  const { ask, close } = await startChild(module, { url, ca, tabs });
  return { fire: ask, close };
}

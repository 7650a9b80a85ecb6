import { startChild } from '../support/child.js';

/** The product, in a process of its own. `settings` are those of `run`. */
export async function gate({ url, ca, tabs, rounds, warmUp }, settings) {
  const { pid, ask, close } = await startChild(new URL('gate-process.js', import.meta.url), {
    url: settings?.scenario ? undefined : url,
    ca,
    tabs,
    rounds: warmUp + rounds,
    ...settings,
  });
  return { pid, fire: ask, close };
}

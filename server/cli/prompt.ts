import type { Io } from './io.ts';

/** A function that asks a yes-or-no question in the terminal. It gives undefined if there is none. */
export function createPrompt(io: Io): (question: string) => Promise<boolean | undefined> {
  return async (question) => {
    const { stdin, stderr, signal } = io;
    if (!stdin?.isTTY || !stderr.isTTY) return undefined;
    const { createInterface } = await import('node:readline');
    stderr.write(`${question} [y/N] `);
    // Line editing stays with the terminal, so that Ctrl-C is a signal as usual.
    for await (const line of createInterface({ input: stdin, terminal: false, signal }))
      return /^y(es)?$/i.test(line.trim());
    return false;
  };
}

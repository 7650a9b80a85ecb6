import { onTestFinished } from 'vitest';
import { openGate } from '../../server/library/index.ts';
import { closeContext } from '../support/browser.js';

/** Returns a gate, followed by alice's and bob's pages at `url`. */
export async function openGateWithUsers(browser, url, options) {
  const gate = await openGate({ target: url, ...options });
  onTestFinished(() => gate.close());
  const pages = [];
  for (const name of ['alice', 'bob']) {
    const context = await browser.newContext(await gate.user(name));
    onTestFinished(() => closeContext(context));
    pages.push(await context.newPage());
    await pages.at(-1).goto(url);
  }
  return [gate, ...pages];
}

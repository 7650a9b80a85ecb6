import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { closeContext, launchTestersChromium } from '../support/browser.js';

/** Call at the top of a file. Gives a function that opens tabs in a new profile, as a tester would. */
export function useTesters() {
  let browser;
  beforeAll(async () => void (browser = await launchTestersChromium()));
  afterAll(() => browser.close());

  return async function openTabs(hub, count, { subdomains = true, ...options } = {}) {
    const context = await browser.newContext(options);
    onTestFinished(() => closeContext(context));
    // As in Safari, or on another device.
    if (!subdomains)
      await context.addInitScript(() => (sessionStorage['startgate-subdomains'] = 'false'));
    const pages = [];
    while (pages.length < count) {
      const page = await context.newPage();
      await page.goto(hub.tabLink);
      await waitForConnection(page);
      pages.push(page);
    }
    return pages;
  };
}

export function waitForConnection(page) {
  return page.getByText('Connected', { exact: true }).waitFor();
}

export const getLink = (tab) => tab.getByRole('link', { name: /^Sign in to/ });

/** Follows the link that a tab shows, and gives the window that opens. */
export async function followLink(tab) {
  const opened = tab.waitForEvent('popup');
  await getLink(tab).click();
  const window = await opened;
  await window.waitForLoadState();
  return window;
}

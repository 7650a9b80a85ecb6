import { chromium } from 'playwright-core';
import { DISABLE_FEATURES } from '../../dist/server/launch/chromium-features.js';
import { findChromium } from '../../dist/server/launch/find-browser.js';

/**
 * Tabs in the Chromium that the gate uses, a context each, with no proxy. It is started as
 * Playwright starts it or, if `tuned`, without the features that Startgate turns off.
 */
export async function openPages({ tabs, spki, tuned }, keep) {
  const path = await findChromium(process.env);
  const args = ['--disable-quic', '--disable-gpu'];
  if (spki) args.push(`--ignore-certificate-errors-spki-list=${spki}`);
  if (tuned) args.push(DISABLE_FEATURES);
  const options = { executablePath: path, args };
  const browser = keep(await chromium.launch({ ...options, handleSIGINT: false }));
  const pages = [];
  while (pages.length < tabs) {
    pages.push(await browser.newPage({ viewport: { width: 1024, height: 640 } }));
  }
  return pages;
}

/** Calls `send`, and waits until every page has loaded what it was sent to. */
export async function waitForLoads(pages, send) {
  await Promise.all([...pages.map((page) => page.waitForEvent('load')), send()]);
}

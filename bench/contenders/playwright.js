import { openPages } from './pages.js';

/** Playwright's `Promise.all(goto)`, to the load event. */
export async function playwright(match, keep) {
  const pages = await openPages(match, keep);
  return {
    async fire() {
      await Promise.all(pages.map((page) => page.goto(match.url)));
    },
  };
}

/** The same, until the page's script has had its responses. */
export async function playwrightScripted(match, keep) {
  const pages = await openPages(match, keep);
  const load = async (page) => {
    await page.goto(match.url);
    await page.waitForFunction('document.title === "done"');
  };
  return { fire: async () => void (await Promise.all(pages.map(load))) };
}

/** Playwright's `Promise.all(click)`, on a page that is already open. */
export async function playwrightClick(match, keep) {
  const pages = await openPages(match, keep);
  const click = (page) => Promise.all([page.waitForURL('**/window'), page.click('button')]);
  return {
    prepare: () => Promise.all(pages.map((page) => page.goto(match.url))),
    fire: async () => void (await Promise.all(pages.map(click))),
  };
}

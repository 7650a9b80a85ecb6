// A tester's dashboard: a real hub, a real browser, and the gestures that the dashboard's tests share.
import { readFile } from 'node:fs/promises';
import { afterAll, afterEach, beforeAll, beforeEach, expect, onTestFinished } from 'vitest';
import { startServer } from '../../server/admin/serve.ts';
import { closeContext, launchChromium } from '../support/browser.js';
import { createTempDirectory } from '../support/cli.js';
import { findFreePort } from '../support/ports.js';

/**
 * Gives the file's tests one hub and one browser. A test fails if a page that it opened with
 * `open` throws, logs an error (as a breach of its security policy does) or reaches beyond the hub.
 * With `hubForEachTest`, each test starts with no tabs, pages or history.
 */
export function useDashboard({ hubForEachTest = false } = {}) {
  const complaints = [];
  const dashboard = {
    async open(link = dashboard.hub.adminLink, options = {}) {
      const context = await dashboard.browser.newContext(options);
      context.setDefaultTimeout(30_000);
      const page = await context.newPage();
      page.on('pageerror', (error) => complaints.push(error.stack));
      page.on('console', (message) => {
        const hubAway = dashboard.restarting && message.text().startsWith('WebSocket connection');
        if (message.type() === 'error' && !hubAway) complaints.push(message.text());
      });
      page.on('request', (request) => {
        const { protocol, origin } = new URL(request.url());
        if (protocol.startsWith('http') && origin !== new URL(link).origin) {
          complaints.push(`Loaded ${request.url()}`);
        }
      });
      await page.goto(link);
      return page;
    },
    /** Opens the tab page as a user of its own. */
    async join() {
      const page = await dashboard.browser.newPage();
      await page.goto(dashboard.hub.tabLink);
      return page;
    },
  };
  beforeAll(async () => {
    dashboard.browser = await launchChromium();
    // Tests restart the hub on its port, which must stay free meanwhile.
    if (!hubForEachTest) dashboard.hub = await startServer({ port: await findFreePort() });
  });
  beforeEach(async () => {
    if (!hubForEachTest) return;
    dashboard.env = { ...process.env, STARTGATE_HOME: createTempDirectory() };
    dashboard.hub = await startServer({ port: await findFreePort(), env: dashboard.env });
    onTestFinished(async () => {
      await Promise.all(dashboard.browser.contexts().map(closeContext));
      await dashboard.hub.close();
    });
  });
  afterEach(() => expect(complaints.splice(0)).toEqual([]));
  afterAll(async () => {
    await dashboard.browser?.close();
    if (!hubForEachTest) await dashboard.hub?.close();
  });
  return dashboard;
}

export const getRegion = (page, name) => page.getByRole('region', { name, exact: true });
export const getButton = (scope, name) => scope.getByRole('button', { name, exact: true });
export const getRadio = (scope, name) => scope.getByRole('radio', { name, exact: true });
export const getTabRows = (page) => page.getByRole('list', { name: 'Tabs' }).getByRole('listitem');
export const getLanes = (page) => page.getByRole('list', { name: 'Lanes' }).getByRole('listitem');

/** Waits for the text of a part of the page. */
export const getText = (locator) => expect.poll(() => locator.innerText());
export const countElements = (locator) => expect.poll(() => locator.count());

export async function launchTabs(page, count, browser) {
  await page.getByLabel('How many tabs').fill(String(count));
  await page.getByLabel('Browser', { exact: true }).selectOption(browser);
  await getButton(page, `Launch ${count} tabs`).click();
  await getButton(page, `Launch ${count} tabs`).waitFor();
}

export async function removeAllTabs(page) {
  await page.getByLabel('Select all').check();
  await page.getByRole('button', { name: /^Remove \d/ }).click();
  await page.getByText('No tabs yet').waitFor();
}

/** Does something on the first screen that starts a run, and returns its verdict once it ends. */
export async function waitForVerdict(page, start) {
  const heading = getRegion(page, 'Run').getByRole('heading');
  const links = () => heading.getByRole('link').evaluateAll((all) => all.map((a) => a.href));
  const [before] = await links();
  await start();
  const refusals = () => page.getByRole('alert').allInnerTexts();
  const started = async () => ((await links())[0] ?? before) !== before || refusals();
  await expect.poll(started).toBe(true);
  await heading.filter({ hasNotText: /^Running/ }).waitFor({ timeout: 300_000 });
  return (await heading.innerText()).split(/\s/)[0];
}

export async function fireRun(page, url, rounds) {
  if (url) await page.getByLabel('Target URL').fill(url);
  await page.getByRole('spinbutton', { name: 'Rounds', exact: true }).fill(String(rounds));
  return waitForVerdict(page, () => page.getByRole('button', { name: /^Fire/ }).click());
}

/** Presses a button that saves a file, and returns the file. */
export async function saveDownload(page, name) {
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    getButton(page, name).click(),
  ]);
  return {
    name: download.suggestedFilename(),
    text: await readFile(await download.path(), 'utf8'),
  };
}

export async function getSavedReport(page, name) {
  await page.getByText('Download', { exact: true }).click();
  return saveDownload(page, name);
}

/** Presses the button of a demo shop, and returns the shop's URL. */
export async function selectShop(page, shop) {
  const getUrl = () => page.getByLabel('Target URL').inputValue();
  const previousUrl = await getUrl();
  await getButton(page, shop).click();
  // The field is empty until the hub has answered.
  await expect.poll(getUrl).not.toBeOneOf([previousUrl, '']);
  return getUrl();
}

import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type * as playwright from 'playwright-core';
import { withBeaconMark } from '../../protocol/beacon-mark.ts';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { BROWSER_CONNECTIONS } from '../../protocol/limits.ts';
import { settlesWithin } from '../support/waiting.ts';
import { createChromiumControls } from './actions/chromium-controls.ts';
import { BrowserPage, type Driver, GOTO_MS, VIEWPORT } from './browser-page.ts';
import { DISABLE_FEATURES } from './chromium-features.ts';
import { findChromium } from './find-browser.ts';
import { trackPopups } from './popups.ts';
import type { Engine, EngineOptions, Profile, Proxy } from './profile.ts';
import { startReaper } from './reaper.ts';

const FOLLOW_MS = 3000;
const CLOSE_WORKER_MS = 500;

/** `spki` is the hash of the one key, the proxy listener's, that it is to trust for any host. */
export async function startChromium(
  options: Pick<EngineOptions, 'env' | 'headed'>,
  spki?: string,
): Promise<playwright.Browser> {
  const path = await findChromium(options.env, options.headed);
  const { chromium } = await import('playwright-core');
  const trust = spki ? [`--ignore-certificate-errors-spki-list=${spki}`] : [];
  try {
    const browser = await chromium.launch({
      executablePath: path,
      headless: !options.headed,
      args: [
        '--disable-quic',
        DISABLE_FEATURES,
        ...(options.headed ? [] : ['--disable-gpu']),
        ...trust,
      ],
      // Startgate prints its summary before it closes the browser.
      handleSIGINT: false,
      handleSIGTERM: false,
      handleSIGHUP: false,
    });
    // A browser that does not say where its profile is can still be used.
    await reapIfKilled(browser).catch(() => undefined);
    return browser;
  } catch (error) {
    const noDisplay = options.headed && /XServer|DISPLAY/.test(getErrorMessage(error));
    const fix = noDisplay
      ? 'There is no display: leave out --headed.'
      : 'Check that it runs, or set STARTGATE_CHROMIUM to another.';
    const cause =
      /\[err\] (.*)/.exec(getErrorMessage(error))?.[1] ?? getErrorMessage(error).split('\n')[0];
    throw new InputError(`Cannot start the browser at ${path} (${cause}). ${fix}`);
  }
}

/** Playwright deletes the temporary profile as this process exits, which `kill -9` skips. */
async function reapIfKilled(browser: playwright.Browser): Promise<void> {
  const session = await browser.newBrowserCDPSession();
  const { commandLine } = await session.send('SystemInfo.getInfo');
  const { processInfo } = await session.send('SystemInfo.getProcessInfo');
  await session.detach();
  const [directory] = /playwright_chromiumdev_profile-\w+/.exec(commandLine) ?? [];
  const pid = processInfo.find(({ type }) => type === 'browser')?.id;
  if (!directory || !pid || !browser.isConnected()) return;
  const reaper = startReaper();
  reaper.watch(pid, join(tmpdir(), directory));
  browser.once('disconnected', () => reaper.close());
}

/**
 * The password is left out: Playwright would turn the cache off, and offer it to the target too.
 */
export function buildProxySettings(proxy: Proxy): playwright.BrowserContextOptions['proxy'] {
  return { server: `http://127.0.0.1:${proxy.port}`, bypass: '<-loopback>' };
}

/** Loads `url`, answering the proxy's challenge. The context then keeps the password. */
export async function gotoWithPassword(
  page: playwright.Page,
  url: string,
  { username, password }: Proxy,
): Promise<void> {
  const session = await page.context().newCDPSession(page);
  const ignore = (): void => undefined;
  session.on('Fetch.requestPaused', ({ requestId }) => {
    session.send('Fetch.continueRequest', { requestId }).catch(ignore);
  });
  session.on('Fetch.authRequired', ({ requestId }) => {
    const authChallengeResponse = { response: 'ProvideCredentials' as const, username, password };
    session.send('Fetch.continueWithAuth', { requestId, authChallengeResponse }).catch(ignore);
  });
  const patterns = [{ resourceType: 'Document' as const }];
  await session.send('Fetch.enable', { handleAuthRequests: true, patterns });
  await page.goto(url, { timeout: GOTO_MS });
  await session.detach();
}

/** One browser, with a context for each profile. */
export async function createChromiumEngine(options: EngineOptions, spki?: string): Promise<Engine> {
  const browser = await startChromium(options, spki);
  return {
    async newProfile(proxy): Promise<Profile> {
      const context = await browser.newContext({
        proxy: proxy && buildProxySettings(proxy),
        viewport: options.headed ? null : VIEWPORT,
        ignoreHTTPSErrors: options.insecure && !proxy,
        acceptDownloads: false,
      });
      return {
        capacity: BROWSER_CONNECTIONS,
        open: async (identity) =>
          BrowserPage.open(await driver(await context.newPage(), proxy), options, identity),
        cookies: () => context.cookies(),
        addCookies: (cookies) => context.addCookies(cookies),
        // Playwright's type leaves out `indexedDB`, which it restores all the same.
        restore: async (origins) =>
          context.setStorageState({ cookies: await context.cookies(), origins }),
        clearCookies: () => context.clearCookies(),
        close: () => context.close(),
      };
    },
    ended: () => !browser.isConnected(),
    close: () => browser.close(),
  };
}

async function driver(page: playwright.Page, proxy?: Proxy): Promise<Driver> {
  const session = await page.context().newCDPSession(page);
  let change = (url: string): string => url;
  // Playwright's own routing would turn the cache off.
  const intercept = (types: readonly ('Ping' | 'Document' | 'XHR' | 'Fetch')[]): Promise<unknown> =>
    session.send('Fetch.enable', { patterns: types.map((resourceType) => ({ resourceType })) });
  session.on('Fetch.requestPaused', ({ requestId, request, resourceType }) => {
    const url = change(resourceType === 'Ping' ? withBeaconMark(request.url) : request.url);
    session.send('Fetch.continueRequest', { requestId, url }).catch(() => undefined);
  });
  // Mark beacons only behind the proxy, since only the gate removes the marker.
  if (proxy) await intercept(['Ping']);
  // Dismissing "Leave site?", as Playwright would, strands the tab on the target's page.
  page.on('dialog', (dialog) => void dialog.accept().catch(() => undefined));
  return {
    paints: true,
    controls: createChromiumControls(page),
    closePopups: trackPopups(page),
    closeWorkers: () =>
      Promise.all(
        page
          .workers()
          .map((worker) => settlesWithin(CLOSE_WORKER_MS, worker.evaluate('self.close()'))),
      ),
    async goto(url) {
      await page.goto(url, { timeout: GOTO_MS }).catch((error: unknown) => {
        // A round can end just before the page that a click led to is shown. Our navigation then
        // lands after that one.
        if (!getErrorMessage(error).includes('interrupted by another navigation')) throw error;
        const [expectedUrl] = url.split('#');
        return page.waitForURL(({ href }) => href.split('#')[0] === expectedUrl, {
          timeout: FOLLOW_MS,
        });
      });
    },
    gotoWithPassword: proxy && ((url) => gotoWithPassword(page, url, proxy)),
    onLanding(landed) {
      page.on('load', () => landed());
      page.on('crash', () => landed('the tab crashed'));
      page.on('close', () => landed('the tab closed'));
      page.on('requestfailed', (request) => {
        if (!request.isNavigationRequest() || request.frame() !== page.mainFrame()) return;
        // A 204 or a download shows as aborted, and an empty error page is still a response.
        const error = request.failure()?.errorText ?? '';
        landed(/ERR_ABORTED|ERR_HTTP_RESPONSE_CODE/.test(error) ? '' : error);
      });
    },
    async rewriteUrls(input) {
      change = input;
      await intercept(['Ping', 'Document', 'XHR', 'Fetch']);
    },
    // Playwright's `evaluate` counts as a user gesture, which the page can detect and which shows
    // in its next request. So this uses CDP directly.
    async evaluate(expression) {
      const options = { expression, awaitPromise: true, returnByValue: true };
      const { result, exceptionDetails } = await session.send('Runtime.evaluate', options);
      if (exceptionDetails) throw new Error(exceptionDetails.exception?.description);
      return result.value as unknown;
    },
    screenshot: () => page.screenshot({ type: 'jpeg', quality: 60, caret: 'initial' }),
    close: () => page.close(),
  };
}

import type * as puppeteer from 'puppeteer-core';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { createFirefoxControls } from './actions/firefox-controls.ts';
import { navigateFirefox } from './actions/firefox-goto.ts';
import { STATIC_FILE } from '../../protocol/request-kind.ts';
import { addCacheControlMark, getTabMark } from '../gate/http/correlation-id.ts';
import { BrowserPage, type Driver, GOTO_MS, VIEWPORT } from './browser-page.ts';
import { findFirefox } from './find-browser.ts';
import { createFirefoxCookies } from './firefox-cookies.ts';
import { trackPopups } from './popups.ts';
import type { Engine, EngineOptions, Profile, Proxy } from './profile.ts';
import { startReaper } from './reaper.ts';

const CONNECTIONS = 64;
const STATIC = /^(script|style|image|font|audio|video|websocket)$/;

const PREFERENCES = {
  'network.http.max-persistent-connections-per-server': CONNECTIONS,
  'network.http.max-persistent-connections-per-proxy': 2 * CONNECTIONS,
  'network.http.speculative-parallel-limit': 0,
  // Firefox holds back a reconnection to a host whose last WebSocket was cut by a navigation.
  'network.websocket.delay-failed-reconnects': false,
  'dom.security.https_first': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.trr.mode': 5,
};

function proxyPreferences({ port }: Proxy): Record<string, unknown> {
  return {
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.http_port': port,
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.ssl_port': port,
    'network.proxy.allow_hijacking_localhost': true,
    'network.proxy.testing_localhost_is_secure_when_hijacked': true,
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
  };
}

/**
 * The installed Firefox, one process and temporary profile for each user. Playwright drives only
 * its own build of Firefox, so this goes through Puppeteer and WebDriver BiDi.
 */
export async function createFirefoxEngine(options: EngineOptions): Promise<Engine> {
  const path = findFirefox(options.env);
  const { launch } = await import('../bundled/puppeteer.ts');
  const reaper = startReaper();
  const starts = new Set<Promise<puppeteer.Browser>>();
  const stop = async (start: Promise<puppeteer.Browser>): Promise<void> => {
    starts.delete(start);
    await (await start).close();
  };
  return {
    async newProfile(proxy): Promise<Profile> {
      const start = launch({
        browser: 'firefox',
        executablePath: path,
        headless: !options.headed,
        defaultViewport: options.headed ? null : VIEWPORT,
        // Behind the proxy listener, the only certificates that it ever meets are the listener's.
        acceptInsecureCerts: proxy !== undefined || options.insecure === true,
        extraPrefsFirefox: { ...PREFERENCES, ...(proxy && proxyPreferences(proxy)) },
        timeout: 4 * GOTO_MS,
        handleSIGINT: false,
        handleSIGTERM: false,
        handleSIGHUP: false,
      });
      starts.add(start);
      const browser = await start.catch((error) => {
        const cause = getErrorMessage(error).split('\n')[0];
        const fix = 'Check that it runs, or set STARTGATE_FIREFOX to another.';
        throw new InputError(`Cannot start Firefox at ${path} (${cause}). ${fix}`);
      });
      const child = browser.process();
      const directory = child?.spawnargs[child.spawnargs.indexOf('--profile') + 1];
      const pid = child?.pid;
      if (pid && directory?.includes('puppeteer_dev_')) {
        reaper.watch(pid, directory);
        child?.once('exit', () => reaper.forget(pid));
      }
      const context = browser.defaultBrowserContext();
      return {
        capacity: CONNECTIONS,
        open: async (identity) =>
          BrowserPage.open(driver(await context.newPage(), proxy), options, identity),
        ...createFirefoxCookies(context),
        close: () => stop(start),
      };
    },
    async close() {
      await Promise.allSettled([...starts].map(stop));
      reaper.close();
    },
  };
}

function driver(page: puppeteer.Page, proxy?: Proxy): Driver {
  page.on('dialog', (dialog) => void dialog.accept().catch(() => undefined));
  const goto = (url: string): Promise<unknown> =>
    navigateFirefox(page, url, { timeout: GOTO_MS, waitUntil: 'load' });
  return {
    paints: false,
    controls: createFirefoxControls(page),
    goto,
    closePopups: trackPopups(page),
    gotoWithPassword:
      proxy &&
      (async (url) => {
        await page.authenticate({ username: proxy.username, password: proxy.password });
        await goto(url);
        // Otherwise Puppeteer would answer the target's challenges with the proxy's password.
        await page.authenticate(null);
      }),
    onLanding(landed) {
      page.on('load', () => landed());
      page.on('close', () => landed('the tab closed'));
      page.on('requestfailed', (request) => {
        if (!request.isNavigationRequest() || request.frame() !== page.mainFrame()) return;
        const error = request.failure()?.errorText ?? '';
        landed(/ABORTED|NO_CONTENT|ERROR_RESPONSE/.test(error) ? '' : error);
      });
    },
    async rewriteUrls(change) {
      page.on('request', (request) => {
        const destination = request.headers()['sec-fetch-dest'] ?? '';
        const requestUrl = request.url();
        const url =
          STATIC.test(destination) || STATIC_FILE.test(requestUrl.replace(/\?.*/s, ''))
            ? requestUrl
            : change(requestUrl);
        // Firefox 153 aborts the body of a fetch whose URL its driver has changed.
        const headers = request.headers();
        const cacheControl = addCacheControlMark(headers['cache-control'], getTabMark(url) ?? '');
        const marked = request.isNavigationRequest()
          ? { url }
          : { headers: { ...headers, 'cache-control': cacheControl } };
        request.continue(url === requestUrl ? {} : marked).catch(() => undefined);
      });
      await page.setRequestInterception(true);
    },
    evaluate: (source) => page.evaluate(source),
    screenshot: () => page.screenshot({ type: 'jpeg', quality: 60 }),
    close: () => page.close(),
  };
}

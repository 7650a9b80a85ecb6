import { pathToFileURL } from 'node:url';
import type { Page } from 'playwright-core';
import { LISTENER_PATH } from '../../protocol/listener.ts';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import type { StorageState } from '../../protocol/launched-user.ts';
import type { ProxyAccess } from '../gate/listeners/proxy-listener.ts';
import { settlesWithin } from '../support/waiting.ts';
import { gotoWithPassword, buildProxySettings, startChromium } from './chromium.ts';
import { CLOSE_MS, type EngineOptions, getProxy } from './profile.ts';

export type LoginScript = (page: Page, user: Record<string, string>) => unknown;

export interface ScriptRunner {
  /**
   * Runs the script as the user of `jar`, through the proxy listener, and returns the storage state.
   */
  signIn(jar: string, user: Record<string, string>): Promise<StorageState>;
  close(): Promise<void>;
}

export async function loadLoginScript(path: string): Promise<LoginScript> {
  const fix = 'Its default export must be an async function of (page, user).';
  let loaded: { default?: unknown };
  try {
    loaded = (await import(pathToFileURL(path).href)) as typeof loaded;
  } catch (error) {
    throw new InputError(`Cannot load the login script ${path}: ${getErrorMessage(error)}. ${fix}`);
  }
  if (typeof loaded.default === 'function') return loaded.default as LoginScript;
  throw new InputError(`Cannot use the login script ${path}. ${fix}`);
}

/** Scripts get a Chromium of their own, so that they serve Firefox and light tabs too. */
export async function startScriptRunner(
  script: LoginScript,
  target: string,
  access: ProxyAccess,
  options: EngineOptions,
): Promise<ScriptRunner> {
  const browser = await startChromium(options, access.certificate.spki);
  return {
    async signIn(jar, user) {
      const proxy = getProxy(jar, access);
      const context = await browser.newContext({
        proxy: buildProxySettings(proxy),
        baseURL: target,
      });
      try {
        const page = await context.newPage();
        await gotoWithPassword(page, `${options.home.origin}${LISTENER_PATH}icon.svg`, proxy);
        await page.goto('about:blank');
        await script(page, user);
        return await context.storageState();
      } finally {
        await settlesWithin(CLOSE_MS, context.close());
      }
    },
    close: () => browser.close(),
  };
}

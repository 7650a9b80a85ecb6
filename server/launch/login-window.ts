// A browser window in which a person signs in.
import type { Browser, BrowserContext, BrowserContextOptions } from 'playwright-core';
import { InconclusiveError, InputError, getErrorMessage } from '../../protocol/errors.ts';
import { parseProxy } from '../../protocol/network.ts';
import { raceWithAbort } from '../support/waiting.ts';
import { startChromium } from './chromium.ts';

export interface LoginWindowOptions {
  url: string;
  /** A Basic challenge at the URL's origin is answered with these. */
  credentials?: { name: string; password: string };
  insecure?: boolean;
  proxy?: string;
  env: NodeJS.ProcessEnv;
  signal: AbortSignal;
  /** Called once the page is open. Resolves when the person says that they have signed in. */
  askPerson(): Promise<unknown>;
}

type SavedState = Awaited<ReturnType<BrowserContext['storageState']>>;

const NO_DISPLAY =
  'Cannot open a window: there is no display. Run "startgate login" on a computer with a screen, ' +
  'and copy the file here; or connect with "ssh -X".';

/** Throws an `InputError` with `noDisplayMessage` if no window can be shown. */
export async function startHeadedChromium(
  env: NodeJS.ProcessEnv,
  noDisplayMessage: string,
  spki?: string,
): Promise<Browser> {
  const needsServer = !['darwin', 'win32'].includes(process.platform);
  if (needsServer && !env.DISPLAY && !env.WAYLAND_DISPLAY) throw new InputError(noDisplayMessage);
  return startChromium({ env, headed: true }, spki).catch((error: unknown) => {
    throw getErrorMessage(error).includes('no display') ? new InputError(noDisplayMessage) : error;
  });
}

/** Call it before the first page is opened. It leaves the pages' dialogs to the person. */
export function waitForPagesToClose(context: BrowserContext): Promise<void> {
  return new Promise((resolve) => {
    context.on('page', (page) => {
      // Without a listener, Playwright would dismiss each dialog before the person saw it.
      page.on('dialog', () => undefined);
      page.on('close', () => context.pages().length === 0 && resolve());
    });
  });
}

/** Waits until the person confirms or closes the window, and returns the storage state. */
export async function signInByHand(options: LoginWindowOptions): Promise<SavedState> {
  const { url, env, signal } = options;
  await using browser = await startHeadedChromium(env, NO_DISPLAY);
  try {
    const context = await browser.newContext(contextOptions(options));
    const closed = waitForPagesToClose(context);
    const page = await context.newPage();
    const opened = page.goto(url, { waitUntil: 'commit', timeout: 0 }).catch((error: unknown) => {
      const cause = /net::(\w+)/.exec(getErrorMessage(error))?.[1];
      // An abort is the page going elsewhere, or the person closing it.
      if (!cause || /ERR_ABORTED|ERR_HTTP_RESPONSE_CODE/.test(cause)) return;
      const fix = cause.includes('CERT')
        ? 'Trust its authority in the browser, or use --insecure.'
        : 'Check the URL, and that the target is up.';
      throw new InconclusiveError(`Cannot open ${new URL(url).origin} (${cause}). ${fix}`);
    });
    const answered = opened.then(() => options.askPerson());
    await raceWithAbort(signal, Promise.race([answered, closed]));
    return await context.storageState({ indexedDB: true });
  } catch (error) {
    if (signal.aborted) throw new InconclusiveError('Stopped. Nothing was saved.');
    if (browser.isConnected()) throw error;
    throw new InconclusiveError(
      'The browser quit before the sign-in could be saved. Close only its window, or press Enter here.',
    );
  }
}

function contextOptions(options: LoginWindowOptions): BrowserContextOptions {
  const { url, credentials, insecure } = options;
  const proxy = options.proxy === undefined ? undefined : parseProxy(options.proxy);
  return {
    viewport: null,
    ignoreHTTPSErrors: insecure,
    httpCredentials: credentials && {
      username: credentials.name,
      password: credentials.password,
      origin: new URL(url).origin,
    },
    proxy: proxy && {
      server: proxy.origin,
      username: decodeURIComponent(proxy.username) || undefined,
      password: decodeURIComponent(proxy.password) || undefined,
    },
  };
}

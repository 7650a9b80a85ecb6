import { accessSync, constants, readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { InputError } from '../../protocol/errors.ts';

type Env = NodeJS.ProcessEnv;

const CHROMIUM = {
  commands: [
    'google-chrome-stable',
    'google-chrome',
    'microsoft-edge-stable',
    'microsoft-edge',
    'chromium',
    'chromium-browser',
  ],
  mac: ['Google Chrome', 'Microsoft Edge', 'Chromium'].map(
    (app) => `${app}.app/Contents/MacOS/${app}`,
  ),
  windows: [
    'Google/Chrome/Application/chrome.exe',
    'Microsoft/Edge/Application/msedge.exe',
    'Chromium/Application/chrome.exe',
  ],
};
/** Chromium without its windows, which needs little more than half the processor time. */
const HEADLESS_SHELL = {
  commands: ['chrome-headless-shell', 'chromium-headless-shell'],
  mac: [],
  windows: [],
};
const FIREFOX = {
  commands: ['firefox', 'firefox-esr'],
  mac: ['Firefox.app/Contents/MacOS/firefox'],
  windows: ['Mozilla Firefox/firefox.exe'],
};

/** Tries STARTGATE_CHROMIUM, installed browsers, then Playwright's cache. Returns the path. */
export async function findChromium(env: Env, headed = false): Promise<string> {
  const path =
    fromSetting('STARTGATE_CHROMIUM', env) ??
    (headed ? undefined : installed(HEADLESS_SHELL, env)) ??
    installed(CHROMIUM, env) ??
    (await cached(env));
  if (path) return path;
  throw new InputError(
    'Cannot find Chrome, Edge or Chromium. Install one, or run "npx playwright-core install chromium", ' +
      'or set STARTGATE_CHROMIUM to its path. "--browser light" needs no browser.',
  );
}

export function findFirefox(env: Env): string {
  const path = fromSetting('STARTGATE_FIREFOX', env) ?? installed(FIREFOX, env);
  if (path) return path;
  throw new InputError('Cannot find Firefox. Install it, or set STARTGATE_FIREFOX to its path.');
}

function fromSetting(name: string, env: Env): string | undefined {
  const path = env[name];
  if (!path || isProgram(path)) return path || undefined;
  throw new InputError(
    `Cannot find a browser at "${path}", which ${name} names. Correct it, or unset it to use an installed browser.`,
  );
}

function installed(browser: typeof CHROMIUM, env: Env): string | undefined {
  const under = (directories: (string | undefined)[], names: string[]): string[] =>
    names.flatMap((name) =>
      directories.flatMap((directory) => (directory ? join(directory, name) : [])),
    );
  return [
    ...under(env.PATH?.split(delimiter) ?? [], browser.commands),
    ...under(['/Applications', join(homedir(), 'Applications')], browser.mac),
    ...under([env.PROGRAMFILES, env['PROGRAMFILES(X86)'], env.LOCALAPPDATA], browser.windows),
  ].find(isProgram);
}

/** The Chromium build that this Playwright version expects, or else the newest in its cache. */
async function cached(env: Env): Promise<string | undefined> {
  const expected = (await import('playwright-core')).chromium.executablePath();
  const [, defaults = '', inside = ''] = /^(.*)[\\/]chromium-\d+[\\/](.*)$/.exec(expected) ?? [];
  const cache = env.PLAYWRIGHT_BROWSERS_PATH ?? defaults;
  const builds = statSync(cache, { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(cache)
    : [];
  const newest = builds
    .filter((name) => /^chromium-\d+$/.test(name))
    .sort((a, b) => b.localeCompare(a, 'en', { numeric: true }));
  return [expected, ...newest.map((name) => join(cache, name, inside))].find(isProgram);
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

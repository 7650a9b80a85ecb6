import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { findChromium, findFirefox } from '../../server/launch/find-browser.ts';
import { checkOpenFiles } from '../../server/launch/open-files.ts';
import { run } from '../../server/library/index.ts';
import { dealBrowsers } from '../../server/launch/deal-browsers.ts';
import { launchChromium } from '../support/browser.js';
import { createTempDirectory } from '../support/cli.js';
import { startTestShop } from '../support/servers.js';

function program(...parts) {
  const path = join(...parts);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, '', { mode: 0o755 });
  return path;
}

const needsLinux = ({ skip }) =>
  skip(process.platform !== 'linux' || process.arch !== 'x64', 'it needs Linux on x64');

test('the browser comes from the setting, then what is installed, then the cache', async (context) => {
  needsLinux(context);
  const directory = createTempDirectory();
  const found = async (env) => await findChromium(env);
  const inside = chromium.executablePath().replace(/^.*chromium-\d+/, '');
  const cached = ['chromium-999', 'chromium-1100'].map((build) =>
    program(directory, build, inside),
  );
  const env = { PLAYWRIGHT_BROWSERS_PATH: directory };
  expect(await found(env)).toBe(cached[1]);

  env.PATH = [join(directory, 'none'), directory].join(delimiter);
  for (const name of ['chromium', 'microsoft-edge', 'google-chrome']) {
    const path = program(directory, name);
    expect(await found(env)).toBe(path);
  }
  const shell = program(directory, 'chromium-headless-shell');
  expect(await found(env)).toBe(shell);
  expect(await findChromium(env, true)).toBe(join(directory, 'google-chrome'));
  const ownProgram = program(directory, 'own');
  expect(await found({ ...env, STARTGATE_CHROMIUM: ownProgram })).toBe(ownProgram);
  expect(() => findFirefox(env)).toThrow(/Install it, or set STARTGATE_FIREFOX/);
});

test('with no browser installed, the error says how to install one', async () => {
  const env = { PATH: '', PLAYWRIGHT_BROWSERS_PATH: createTempDirectory() };
  await expect(findChromium(env)).rejects.toThrow(
    /Install one, or run "npx playwright-core install chromium"/,
  );
});

test("our list of Chromium's disabled features loses none of Playwright's", async () => {
  const browser = await launchChromium();
  onTestFinished(() => browser.close());
  const session = await browser.newBrowserCDPSession();
  const { commandLine } = await session.send('SystemInfo.getInfo');
  const lists = [...commandLine.matchAll(/--disable-features=(\S+)/g)];
  const theirs = lists
    .map(([, list]) => list.split(','))
    .find((list) => list.includes('MediaRouter'));
  const ours = lists.at(-1)[1].split(',');
  expect(ours).toEqual(expect.arrayContaining([...theirs, 'SpareRendererForSitePerProcess']));
  expect(theirs).not.toContain('SpareRendererForSitePerProcess');
});

test('a browser that does not start is named', async (context) => {
  needsLinux(context);
  const env = { STARTGATE_CHROMIUM: program(createTempDirectory(), 'broken') };
  await expect(run({ url: (await startTestShop(true)).url, env })).rejects.toThrow(
    /Cannot start the browser at .*broken/,
  );
});

test('too low a limit on open files is explained, with both ways out', () => {
  expect(() => checkOpenFiles(241, 'browser', 1024)).not.toThrow();
  expect(() => checkOpenFiles(5000, 'light', 1024)).toThrow(
    /"ulimit -n 10300", or use at most 362 tabs/,
  );
});

test('browsers are dealt out in turn, up to their counts', () => {
  expect(dealBrowsers('Chromium, firefox', 3)).toEqual(['chromium', 'firefox', 'chromium']);
  expect(dealBrowsers(['chromium:1', 'light'], 3)).toEqual(['chromium', 'light', 'light']);
  expect(() => dealBrowsers('firefox:2', 3)).toThrow(/provides for 2 of 3 users/);
});

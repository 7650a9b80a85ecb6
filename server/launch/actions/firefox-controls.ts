import type { ElementHandle, KeyInput, Page } from 'puppeteer-core';
import type { Controls } from './controls.ts';
import { navigateFirefox } from './firefox-goto.ts';

export function createFirefoxControls(page: Page): Controls {
  return {
    open: (url, timeout) => navigateFirefox(page, url, { timeout, waitUntil: 'domcontentloaded' }),
    frames: () =>
      page.frames().map((frame) => ({
        evaluate: (source) => frame.evaluate(source),
        async click(source) {
          const element = (await frame.evaluateHandle(source)).asElement();
          if (!element) throw new Error('There is no element.');
          await (element as ElementHandle).click();
        },
      })),
    async press(key) {
      const keys = key.split(/\+(?=.)/) as KeyInput[];
      for (const keyInput of keys) await page.keyboard.down(keyInput);
      for (const keyInput of keys.reverse()) await page.keyboard.up(keyInput);
    },
    // Firefox counts the presses itself, by the time between them.
    async clickAgain() {
      await page.mouse.down();
      await page.mouse.up();
    },
    addScript: (source) => page.evaluateOnNewDocument(source),
    onRequest(listener) {
      page.on('request', (request) => listener(request, 'began'));
      page.on('response', (response) => listener(response.request(), 'answered'));
      page.on('requestfinished', (request) => listener(request, 'ended'));
      page.on('requestfailed', (request) => listener(request, 'ended'));
    },
  };
}

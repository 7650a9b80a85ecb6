import type { Page } from 'playwright-core';
import type { Controls } from './controls.ts';

export function createChromiumControls(page: Page): Controls {
  return {
    open: (url, timeout) => page.goto(url, { timeout, waitUntil: 'domcontentloaded' }),
    frames: () =>
      page.frames().map((frame) => ({
        evaluate: (source) => frame.evaluate(source),
        async click(source) {
          const element = (await frame.evaluateHandle<Element | undefined>(source)).asElement();
          if (!element) throw new Error('There is no element.');
          // `force`: our page script has already checked that the element can be clicked.
          // `noWaitAfter`: the gate may hold the resulting navigation.
          await element.click({ force: true, noWaitAfter: true });
        },
      })),
    press: (key) => page.keyboard.press(key),
    async clickAgain() {
      await page.mouse.down({ clickCount: 2 });
      await page.mouse.up({ clickCount: 2 });
    },
    addScript: (source) => page.addInitScript(source),
    onRequest(listener) {
      page.on('request', (request) => listener(request, 'began'));
      page.on('response', (response) => listener(response.request(), 'answered'));
      page.on('requestfinished', (request) => listener(request, 'ended'));
      page.on('requestfailed', (request) => listener(request, 'ended'));
    },
  };
}

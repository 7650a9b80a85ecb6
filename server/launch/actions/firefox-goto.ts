import type { HTTPResponse, Page } from 'puppeteer-core';

/**
 * Like `page.goto`, with a workaround. Puppeteer does not notice when a navigation becomes a
 * download. It treats later navigations as part of that one, and waits for them until it times out.
 * The page's load events still fire, so this also listens for those.
 */
export async function navigateFirefox(
  page: Page,
  url: string,
  { timeout, waitUntil }: { timeout: number; waitUntil: 'load' | 'domcontentloaded' },
): Promise<void> {
  const arrival = new AbortController();
  const arrived = (): void => arrival.abort();
  // Load events before our response arrives belong to the previous page.
  const answered = (response: HTTPResponse): void => {
    const request = response.request();
    const [first = request] = request.redirectChain();
    const ours = request.isNavigationRequest() && unhashed(first.url()) === unhashed(url);
    if (ours && !response.headers().location) page.on(waitUntil, arrived);
  };
  page.on('response', answered);
  try {
    await page.goto(url, { timeout, waitUntil, signal: arrival.signal });
  } catch (error) {
    if (!arrival.signal.aborted) throw error;
  } finally {
    page.off('response', answered).off(waitUntil, arrived);
  }
}

const unhashed = (url: string): string => url.replace(/#.*/s, '');

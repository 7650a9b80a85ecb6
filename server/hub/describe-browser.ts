import Bowser from 'bowser';

/** Names a browser and its device for the list of tabs. */
export function describeBrowser(userAgent: string | undefined): {
  browser: string;
  device: string;
} {
  if (!userAgent) return { browser: 'Unknown', device: 'Unknown' };
  const { browser, os, platform } = Bowser.parse(userAgent.slice(0, 500));
  const name = /HeadlessChrome/.test(userAgent) ? 'Chromium' : browser.name;
  const major = browser.version?.split('.')[0];
  return {
    browser: [name || 'Unknown', major].filter(Boolean).join(' ').slice(0, 40),
    device: platform.model ?? os.name ?? 'Unknown',
  };
}

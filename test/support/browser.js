import { findChromium, findFirefox } from '../../server/launch/find-browser.ts';
import { startChromium } from '../../server/launch/chromium.ts';
import { CLOSE_MS } from '../../server/launch/profile.ts';
import { settlesWithin } from '../../server/support/waiting.ts';

/** The Chromium that Startgate would find, with nothing of its set-up. */
export function launchChromium() {
  return startChromium({ env: process.env });
}

/** A tester has the full browser. The headless shell opens sockets to a host one at a time. */
export async function launchTestersChromium() {
  const path = await findChromium(process.env, true);
  return startChromium({ env: { STARTGATE_CHROMIUM: path } });
}

/** Chromium may never finish closing a context that has a navigating page. It ends with the browser. */
export function closeContext(context) {
  return settlesWithin(CLOSE_MS, context.close());
}

function hasFirefox() {
  try {
    return Boolean(findFirefox(process.env));
  } catch {
    return false;
  }
}

/** Call with a test's context. */
export function needsFirefox({ skip }) {
  skip(!hasFirefox(), 'Firefox is not installed');
}

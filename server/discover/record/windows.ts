// A person makes the session, in browser windows that Startgate opens.
import { InputError } from '../../../protocol/errors.ts';
import { buildProxySettings, gotoWithPassword } from '../../launch/chromium.ts';
import { startHeadedChromium, waitForPagesToClose } from '../../launch/login-window.ts';
import { getProxy } from '../../launch/profile.ts';
import { raceWithAbort } from '../../support/waiting.ts';
import type { SessionSource } from './session-source.ts';

const MAX_WINDOWS = 10;
const NO_DISPLAY =
  'Cannot open a window: there is no display. Record your tests with --drive COMMAND, or a HAR with --from FILE.';

/** Each of the `windowCount` windows has its own cookies, for a user of its own. */
export function createWindowSource(windowCount: number, env: NodeJS.ProcessEnv): SessionSource {
  if (!Number.isInteger(windowCount) || windowCount < 1 || windowCount > MAX_WINDOWS)
    throw new InputError(
      `Cannot open ${windowCount} windows. Use a number from 1 to ${MAX_WINDOWS}.`,
    );
  return async ({ hub, plan, signal, beginTraffic }) => {
    const access = await hub.gate.proxy();
    await using browser = await startHeadedChromium(env, NO_DISPLAY, access.certificate.spki);
    const traffic = beginTraffic();
    const closings: Promise<void>[] = [];
    for (let index = 0; index < windowCount; index++) {
      const jar = `window-${index}`;
      const proxy = getProxy(jar, access);
      traffic.letBrowse(jar);
      const context = await browser.newContext({
        proxy: buildProxySettings(proxy),
        viewport: null,
      });
      closings.push(waitForPagesToClose(context));
      const page = await context.newPage();
      // The window shows a page that failed to load, and the person may reload it.
      const opening = gotoWithPassword(page, plan.scenario.target, proxy).catch(() => undefined);
      await raceWithAbort(signal, opening);
    }
    const quit = new Promise((resolve) => browser.once('disconnected', resolve));
    await raceWithAbort(signal, Promise.race([Promise.all(closings), quit]));
  };
}

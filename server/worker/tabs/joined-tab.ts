import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULTS } from '../../../protocol/defaults.ts';
import { BACK_PATH, LISTENER_PATH } from '../../../protocol/listener.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { PageLoad } from '../../../protocol/launched-user.ts';
import type { Navigation } from '../../../protocol/tab.ts';
import type { Visit, VisitOptions } from '../../gate/holding/visit.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import { addCorrelationId } from '../../gate/http/correlation-id.ts';
import {
  COMMIT_MS,
  hasDeparted,
  type DirectDeparture,
  type Completion,
  ENTER_MS,
  RunTab,
} from './run-tab.ts';

/** Firefox and Safari stop a page's requests as soon as it starts to leave. */
const LEAST_DWELL_MS = 2000;

/**
 * A tester's own tab. Nothing can steer it while it shows the target, so a header brings it back.
 */
export class JoinedTab extends RunTab {
  readonly isBrowser = true;

  override dwell(chosenMs: number | undefined): number {
    return chosenMs ?? DEFAULTS.joinedDwellMs;
  }

  override refresh(dwellMs: number): VisitOptions['refresh'] {
    return ({ options, correlationId, context, chain, substituted }) => {
      const type = getHeaderValue(chain.at(-1)?.recording.response?.headers ?? [], 'content-type');
      const mayRun = !substituted && /html|svg/i.test(type ?? 'html');
      const scripted = options.showsPage && mayRun && context.memory.scripted !== false;
      const waitMs = scripted && !this.isChromium ? Math.max(dwellMs, LEAST_DWELL_MS) : dwellMs;
      const path = scripted ? addCorrelationId(BACK_PATH, correlationId) : LISTENER_PATH;
      return `${Math.ceil(waitMs / 1000)}; url=${this.origin}${path}#back=${this.tab.fields.key}`;
    };
  }

  navigate(navigation: Navigation, visit: Visit, dwellMs: number): Completion {
    const pageBefore = this.tab.page;
    this.travelling = true;
    this.tab.socket?.emit('navigate browser', navigation);
    return async () => {
      if (hasDeparted(visit)) await this.comeBack(visit, pageBefore, dwellMs);
      this.travelling = false;
      return {};
    };
  }

  async afterDirectFire({ again, stays, pageBefore, dwellMs }: DirectDeparture): Promise<PageLoad> {
    if (!again) return {};
    await sleep(this.dwell(dwellMs), undefined, { ref: false });
    // The old page's socket may outlive it for a moment, and must not pass for the tab's return.
    if (!stays) await this.tab.until(1000, ({ page }) => page !== pageBefore);
    return {};
  }

  protected async goTo(url: string | undefined): Promise<boolean> {
    const { tab } = this;
    if (!url || !tab.page || !tab.socket) return false;
    try {
      const reachable = await tab.ask(ENTER_MS, (socket, ack) =>
        socket.emit('enter', { url }, ack),
      );
      if (reachable !== false) return true;
    } catch {
      // The page may navigate away before its acknowledgement is sent.
      return !tab.socket;
    }
    const fix = 'Open that port to it, or fix one with --mirror-port.';
    this.warn(`${tab.fields.name} cannot reach the mirror at ${this.origin}. ${fix}`);
    return false;
  }

  protected goHome(): Promise<unknown> | undefined {
    const { tab } = this;
    if (!this.mirror || this.hub.closing || !(tab.socket || this.travelling)) return undefined;
    // A tab that is still on the target's page is told to leave when it next joins.
    tab.socket?.emit('leave');
    return tab.until(ENTER_MS, ({ origin }) => origin !== this.origin);
  }

  private async comeBack(
    visit: Visit,
    pageBefore: string | undefined,
    dwellMs: number,
  ): Promise<void> {
    const { tab } = this;
    const back = (ms: number): Promise<boolean> => tab.until(ms, ({ page }) => page !== pageBefore);
    if (!visit.shown) {
      // After a 204 or a download the tab page is still there, though Firefox has cut its socket.
      if (await back(COMMIT_MS)) return;
      if ((await tab.until(dwellMs + WAITS.load)) && (await tab.answers(WAITS.load))) return;
    }
    if (await back(dwellMs + WAITS.load)) return;
    // `Refresh` counts from the load event, which a sub-resource that never ends can block for
    // ever.
    if (visit.requests.every(({ ended }) => ended)) return;
    visit.close();
    await back(dwellMs + ENTER_MS);
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import type { PageLoad } from '../../../protocol/launched-user.ts';
import { Departure, type Navigation } from '../../../protocol/tab.ts';
import { WAITS } from '../../gate/holding/waits.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { settlesWithin } from '../../support/waiting.ts';
import { ACK_MS, type DirectDeparture, type Completion, RunTab } from './run-tab.ts';
import { isScriptShell } from './script-shell.ts';

const SHELL =
  'Light tabs run no scripts, and this page shows little without them. Its HTML was tested, but ' +
  'not the requests that its scripts make. Use --browser chromium for those.';

/** A cookie jar and a socket. It follows redirects, and loads nothing else. */
export class LightTab extends RunTab {
  readonly isBrowser = false;
  private looked = false;

  navigate(navigation: Navigation, visit: Visit): Completion {
    const pageLoad: PageLoad = {};
    const done = this.tab
      .ask(ACK_MS, (socket, ack) => socket.emit('navigate browser', navigation, ack))
      .then((answer) => Departure.safeParse(answer).data?.error)
      .catch(() => undefined)
      .then((error) => {
        if (!visit.hold.request) pageLoad.error = error;
        visit.expectNoMore();
      });
    return async () => {
      await settlesWithin(WAITS.load, done);
      if (visit.options.held && !this.looked) await this.lookForShell(visit);
      return pageLoad;
    };
  }

  async afterDirectFire({ again, dwellMs }: DirectDeparture): Promise<PageLoad> {
    if (again) await sleep(this.dwell(dwellMs), undefined, { ref: false });
    return {};
  }

  protected goTo(url: string | undefined): Promise<boolean> {
    return this.recallTo(url);
  }

  protected goHome(): undefined {
    return undefined;
  }

  private async lookForShell({ chain }: Visit): Promise<void> {
    const { response } = chain.at(-1)?.recording ?? {};
    if (!response?.body.whole) return;
    this.looked = true;
    const { text } = await response.body.read();
    if (text && isScriptShell(text)) this.warn(SHELL);
  }
}

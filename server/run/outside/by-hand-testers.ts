import { InputError } from '../../../protocol/errors.ts';
import type { ClickState } from '../../../protocol/mirror-window.ts';
import type { MirrorListener } from '../../gate/listeners/mirror-listener.ts';
import type { Hub } from '../../hub/hub.ts';
import type { Tab } from '../../hub/tab.ts';
import { formatNames } from '../../results/why-uncounted.ts';
import type { Participant } from './outside-race.ts';

/** The testers who have the target open by hand: who is still there, and telling them what to do. */
export class Testers {
  readonly mirror: MirrorListener;
  private readonly hub: Hub;

  /** Throws unless testers have been sent to `origin`, or without one to any target. */
  constructor(hub: Hub, origin: string | undefined) {
    const { mirror } = hub.browsing;
    if (!mirror) throw tooFew(0, []);
    if (origin !== undefined && origin !== mirror.target) {
      throw new InputError(
        `The testers were sent to ${mirror.target}, not to ${origin}. Send testers to that URL first, or change it back.`,
      );
    }
    this.hub = hub;
    this.mirror = mirror;
  }

  /** Those with one of the tabs `ids`, or all. The tabs of one browser are one tester. */
  choose(ids: string[] | undefined): Participant[] {
    const { hub, mirror } = this;
    const opened = ({ signedInTo, fields }: Tab): boolean =>
      signedInTo === mirror.target || mirror.windows.isOpen(fields.user.jar) === true;
    const tabs = hub.tabs.list(ids).filter(opened);
    const taken = new Set<string>();
    const byJar = new Map(tabs.map(({ fields }) => [fields.user.jar, fields]));
    const testers = [...byJar].map(([jar, { name: requestedName, kind, browser }], index) => {
      const name = taken.has(requestedName) ? `${requestedName} (${index + 1})` : requestedName;
      taken.add(name);
      return { name, jar, kind, browser };
    });
    const left = testers.filter((tester) => this.hasLeft(tester));
    if (testers.length - left.length < 2) throw tooFew(testers.length - left.length, left);
    return testers;
  }

  /** Throws unless all of them are still at the target. */
  checkHere(testers: Participant[]): void {
    const left = testers.filter((tester) => this.hasLeft(tester)).map(({ name }) => name);
    if (left.length === 0) return;
    throw new InputError(
      `The same testers must click again, but ${formatNames(left)} left the target. Have them open their link, or press Hold to start afresh.`,
    );
  }

  /**
   * A phone suspends the tab page while its tester is at the target, so an open window there is
   * checked first.
   */
  hasLeft({ jar }: Participant): boolean {
    const open = this.mirror.windows.isOpen(jar);
    return !(open ?? this.getTabs(jar).some(({ socket, signedInTo }) => socket && signedInTo));
  }

  /** Calls `listener` when someone may have come or left, until the function that it gives is called. */
  watch(listener: () => void): () => void {
    const { hub, mirror } = this;
    mirror.windows.on('change', listener);
    hub.tabs.on('change', listener);
    return () => {
      mirror.windows.off('change', listener);
      hub.tabs.off('change', listener);
    };
  }

  /** On the tester's tab page, and over the target's own. */
  show({ jar }: Participant, click: ClickState | null): void {
    this.mirror.windows.showClick(jar, click);
    const { status } = this.hub.tabs;
    const next = status && click && click !== 'dropped' ? { ...status, click } : null;
    for (const tab of this.getTabs(jar)) {
      if (tab.holdStatus?.click !== next?.click) tab.socket?.emit('status', next);
      tab.holdStatus = next;
    }
  }

  private getTabs(jar: string): Tab[] {
    return this.hub.tabs.list().filter(({ fields }) => fields.user.jar === jar);
  }
}

function tooFew(here: number, left: Participant[]): InputError {
  const gone = left.length > 0 ? ` ${formatNames(left.map(({ name }) => name))} left it.` : '';
  return new InputError(
    `A hold needs two testers at the target, each in a browser of their own, and there ${here === 1 ? 'is one' : 'are none'}.${gone} Send testers to the target, and have them open the link that their tab shows.`,
  );
}

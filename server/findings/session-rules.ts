import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import { cacheableSession } from './cacheable-session.ts';
import type { Experiment } from './checks.ts';
import type { Context, Rule } from './context.ts';
import { CookieHistory } from './cookies/cookie-history.ts';
import { isOneEach } from './cookies/one-each.ts';
import { forkedSession } from './forked-session.ts';
import { leakedContent } from './leaked-content.ts';
import { isLogout } from '../support/auth-requests.ts';
import { revivedSession } from './revived-session.ts';
import { sharedSession } from './shared-session.ts';
import { swappedSession } from './swapped-session.ts';
import { getOwnHeaders } from '../support/exchange.ts';
import { getPageKey, Pages } from './text/pages.ts';
import { findPagesToReread, rereadPages } from './text/rereads.ts';

const CHECKED_COOKIES = 4;

export function getRules(context: Context, pages: Pages): ReturnType<typeof leakedContent> {
  const cookieHistory = new CookieHistory(context);
  const mixUps = [sharedSession(cookieHistory), swappedSession(cookieHistory)];
  const leaks = leakedContent(cookieHistory, context, pages);
  const rules: Rule[] = [
    ...mixUps,
    leaks,
    // These two are about one user's simultaneous requests in a race.
    ...(context.sustained
      ? []
      : [revivedSession(cookieHistory, context), forkedSession(cookieHistory)]),
    cacheableSession(cookieHistory),
  ];
  return {
    add(round) {
      cookieHistory.add(round);
      for (const rule of rules) rule.add(round);
    },
    listOwnedTexts: () => leaks.listOwnedTexts(),
    *settle() {
      yield* leaks.settle();
      const inconclusiveReasons = mixUps
        .flatMap((rule) => rule.findings())
        .filter((item) => item.unsettled);
      const byCookie = [...Map.groupBy(inconclusiveReasons, ({ cookie = '' }) => cookie)];
      for (const [cookie, [inconclusiveReason]] of byCookie.slice(0, CHECKED_COOKIES)) {
        const oneEach = inconclusiveReason && (yield* isOneEach(inconclusiveReason));
        if (oneEach !== undefined) cookieHistory.checked.set(cookie, oneEach);
      }
    },
    findings: () => rules.flatMap((rule) => rule.findings()),
  };
}

/** Visitors who bring nothing, and ask for the same, have nothing of their own to leak. */
function usersDiffer({ exchanges, privateText }: RoundRecord, { keepsCookies }: Context): boolean {
  if (keepsCookies || privateText.length > 0) return true;
  const steps = exchanges.filter(({ role }) => role === 'step');
  return [...Map.groupBy(steps, getPageKey).values()].some((likes) => {
    const sent = likes.map((like) =>
      JSON.stringify([like.request.url, like.request.body.text, getOwnHeaders(like)]),
    );
    return new Set(sent).size > 1;
  });
}

export function* readAgain(
  control: RoundRecord,
  context: Context,
  maxUsers?: number,
): Experiment<Context['rereads']> {
  const loggedOut = control.exchanges.some(({ request }) => isLogout(request));
  const originals =
    loggedOut || !usersDiffer(control, context) ? [] : findPagesToReread(control, maxUsers);
  if (originals.length === 0) return undefined;
  return yield* rereadPages(originals);
}

/** The rules about whose session and whose text a response holds. */
export class SessionRules implements Rule {
  private readonly initialContext: Context;
  private readonly known: Partial<Context> = {};
  private readonly pages = new Pages();
  private rules: Rule;

  constructor(context: Context) {
    this.initialContext = context;
    this.rules = getRules(context, this.pages);
  }

  get hasControl(): boolean {
    return this.known.control !== undefined;
  }

  add(round: RoundRecord): void {
    if (round.kind === 'control') this.known.control = round;
    if (round.kind === 'setup') {
      this.known.setup = round;
      this.rules = getRules({ ...this.initialContext, ...this.known }, this.pages);
    }
    this.rules.add(round);
  }

  /** Learns from the control round. Gives rules that must be shown every race again, and then settle. */
  *relearn(): Experiment<Pick<Required<Rule>, 'add' | 'settle'>> {
    const { known } = this;
    const { setup, control } = known;
    known.rereads = control && (yield* readAgain(control, { ...this.initialContext, ...known }));
    const informed = getRules({ ...this.initialContext, ...known }, this.pages);
    if (setup) informed.add(setup);
    return {
      add: (round) => informed.add(round),
      settle: () => {
        if (control) informed.add(control);
        this.rules = informed;
        return informed.settle();
      },
    };
  }

  findings(): Finding[] {
    return this.rules.findings();
  }
}

import { getIssuedTokens } from './tokens.ts';
import { type Exchange, Phase, type RoundRecord } from '../../../protocol/records.ts';
import type { Context } from '../context.ts';
import { findAccountNames } from '../credentials.ts';
import { Accounts } from '../accounts.ts';
import { isSure, rateCookies, type RatedCookie, type Rating } from './rate.ts';
import { getSentCookies, getSetCookies } from './read.ts';
import { Recent } from './recent.ts';

/** What earlier phases and rounds showed of one value. */
interface Past {
  /** Who had it first. */
  user: string;
  /** Whether that user ever sent it back. */
  used: boolean;
  /** Whether anyone else has had it. */
  mixed: boolean;
}

/** What became of one value of one cookie in one phase of a round. */
export interface Movement {
  cookie: RatedCookie;
  /** The users who had it already, each with a request that carried it. */
  holders: Map<string, Exchange>;
  /** The users who did not, each with the response that gave it to them. */
  receivers: Map<string, Exchange>;
  past?: Past;
}

/** How one cookie behaves when users come one at a time. */
interface Profile {
  /** Users were seen with a new value each. */
  apart: boolean;
  /** Users were seen with one value, with values that had been round before, or it ticks. */
  together: boolean;
  values: number;
}

const getKey = ({ name, value }: RatedCookie): string => `${name}=${value}`;

/** By visit and name, the cookies that a redirect's page deletes: they carry a message, not a session. */
function findFlashMessages(exchanges: Exchange[]): Set<string> {
  const pages = exchanges.filter(({ role }) => role === 'redirect');
  return new Set(
    pages.flatMap((page) =>
      getSetCookies(page).flatMap(({ name, value }) => (value ? [] : `${page.visit} ${name}`)),
    ),
  );
}

/** Follows who has had which value of each cookie that may be a session. */
export class CookieHistory {
  /** Of the round that was added last. */
  movements: Movement[] = [];
  readonly accounts = new Accounts();
  /** For the cookies that a check asked about: whether each new visitor gets their own. */
  readonly checked = new Map<string, boolean>();
  private readonly past = new Recent<Past>();
  /** A user's values have few different pasts, and a run remembers many thousands of values. */
  private readonly pasts = new Map<string, Past>();
  private readonly profiles = new Map<string, Profile>();
  private cookies = new Map<Exchange, { sent: RatedCookie[]; set: RatedCookie[] }>();
  private readonly context: Context;

  constructor(context: Context) {
    this.context = context;
  }

  add(round: RoundRecord): void {
    this.cookies = new Map();
    const phases = Map.groupBy(round.exchanges, ({ phase }) => phase);
    this.movements = Phase.options.flatMap((phase) => {
      const movements = this.follow(phases.get(phase) ?? []);
      this.learn(movements, round.kind !== 'race' || phase === 'login' || phase === 'before');
      movements.forEach((movement) => this.remember(movement));
      return movements;
    });
    if (round.kind === 'control') round.exchanges.forEach((exchange) => this.noteTicking(exchange));
  }

  /** The possible sessions that an exchange of the latest round carried and set. */
  of(exchange: Exchange): { sent: RatedCookie[]; set: RatedCookie[] } {
    return this.cookies.getOrInsertComputed(exchange, () => ({
      sent: rateCookies(getSentCookies(exchange), this.context),
      set: rateCookies(getSetCookies(exchange), this.context),
    }));
  }

  /** Whether the run so far shows that a cookie gives each user a value of their own. */
  isPersonal(name: string, rating: Rating): boolean {
    if (isSure(rating) || this.checked.get(name)) return true;
    const profile = this.profiles.get(name);
    if (!profile) return false;
    // A credential that keeps changing is no constant, even if a cache or a clock repeats it.
    if (rating === 'likely') return profile.apart || profile.values >= 3;
    return profile.apart && !profile.together;
  }

  isSession(name: string, rating: Rating): boolean {
    return rating !== 'faint' && this.isPersonal(name, rating);
  }

  /** Whether a request carried a session that another user has had. */
  isBorrowed(exchange: Exchange): boolean {
    return this.of(exchange).sent.some((cookie) => {
      const past = this.past.get(getKey(cookie));
      return (
        past?.mixed && past.user !== exchange.user && this.isSession(cookie.name, cookie.rating)
      );
    });
  }

  private follow(exchanges: Exchange[]): Movement[] {
    const movements = new Map<string, Movement>();
    const getMovement = (cookie: RatedCookie): Movement =>
      movements.getOrInsertComputed(getKey(cookie), () => {
        const past = this.past.get(getKey(cookie));
        return { cookie, holders: new Map(), receivers: new Map(), past: past && { ...past } };
      });
    const messages = findFlashMessages(exchanges);
    for (const exchange of exchanges) {
      const { user } = exchange;
      this.accounts.add(exchange);
      const { sent, set } = this.of(exchange);
      const lasts = ({ name, rating }: RatedCookie): boolean =>
        isSure(rating) || !messages.has(`${exchange.visit} ${name}`);
      for (const { holders, receivers } of sent.filter(lasts).map(getMovement)) {
        if (!receivers.has(user) && !holders.has(user)) holders.set(user, exchange);
      }
      for (const cookie of [...set.filter(lasts), ...getIssuedTokens(exchange)]) {
        // Only a response shows a cookie's attributes.
        const { holders, receivers, past } = Object.assign(getMovement(cookie), { cookie });
        if (receivers.has(user) || holders.has(user)) continue;
        // Signing in again gives a user their own session back, whoever else has it by now.
        const regained =
          past?.user === user && past.used && findAccountNames(exchange) !== undefined;
        (regained ? holders : receivers).set(user, exchange);
      }
    }
    return [...movements.values()];
  }

  private learn(movements: Movement[], sequential: boolean): void {
    for (const [name, values] of Map.groupBy(movements, ({ cookie }) => cookie.name)) {
      const profile = this.profiles.getOrInsertComputed(name, () => ({
        apart: false,
        together: false,
        values: 0,
      }));
      const alone = new Set<string>();
      let together = false;
      for (const { holders, receivers, past } of values) {
        if (!past) profile.values++;
        // What users bring from before the run was not issued in a race either.
        const users = new Set([
          ...(past ? [] : holders.keys()),
          ...(sequential ? receivers.keys() : []),
        ]);
        const [user] = users;
        if (user === undefined) continue;
        if (users.size > 1 || (past && (past.mixed || past.user !== user))) together = true;
        else alone.add(user);
      }
      profile.together ||= together;
      profile.apart ||= !together && alone.size > 1;
    }
  }

  /** A time or a count that moves on as soon as it is sent back is nobody's id. */
  private noteTicking(exchange: Exchange): void {
    const { sent, set } = this.of(exchange);
    for (const { name, value, shape } of set) {
      const moved = sent.some((old) => old.name === name && old.value !== value);
      const profile = this.profiles.get(name);
      if (profile && moved && (shape === 'clock' || /^\d{1,9}$/.test(value)))
        profile.together = true;
    }
  }

  private remember({ cookie, holders, receivers, past }: Movement): void {
    const users = [...holders.keys(), ...receivers.keys()];
    const user = past?.user ?? users[0] ?? '';
    const used = Boolean(past?.used) || holders.has(user);
    const mixed = Boolean(past?.mixed) || users.some((other) => other !== user);
    const shared = this.pasts.getOrInsertComputed(`${used} ${mixed} ${user}`, () => ({
      user,
      used,
      mixed,
    }));
    this.past.set(getKey(cookie), shared);
  }
}

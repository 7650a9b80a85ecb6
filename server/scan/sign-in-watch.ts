import { showsText } from '../../protocol/page-script.ts';
import type { Exchange } from '../../protocol/records.ts';
import type { Account, Browsing, Seen } from './browsing.ts';
import { looksLikeLogout } from './harmful-links.ts';
import { isRepeatable, toRead, getRequests, getExchangeText } from './page-requests.ts';
import type { RouteNames } from './routes.ts';

/** Tells whether a scan's users are still signed in, by what the page after the login showed. */
export class SignInWatch {
  private readonly browsing: Browsing;
  private readonly account: Account;
  private readonly names: RouteNames;
  /** Reads of that page whose answers would change with a logout. */
  private probes: Exchange[];

  constructor(browsing: Browsing, account: Account, names: RouteNames) {
    this.browsing = browsing;
    this.account = account;
    this.names = names;
    this.probes = this.findProbes(account.landing);
  }

  /** Whether the first user is signed out after seeing a page. Opens a page only if in doubt. */
  async isOutAfter(seen: Seen | undefined): Promise<boolean> {
    const { landing, name } = this.account;
    const isMarked = ({ text, links }: Seen): boolean =>
      showsText(text, name) || links.some(looksLikeLogout);
    // A logout that only deletes the page's token leaves the probes working, so check the page too.
    const looksOut = !seen || (!isMarked(seen) && (isMarked(landing) || seen.asksPassword));
    return (looksOut || !(await this.probesHold())) && this.isOut(0);
  }

  /** Opens the page that followed the login, and compares. */
  async isOut(user: number): Promise<boolean> {
    const { landing: then, name } = this.account;
    const now = await this.browsing.open(user, { url: then.url, clicks: [] });
    if (!now || now.exchanges.some(({ response }) => response?.status === 429)) return false;
    const signs: ((page: Seen) => boolean)[] = [
      ({ asksPassword }) => !asksPassword,
      ({ url }) => this.names.of(new URL(url)) === this.names.of(new URL(then.url)),
      ({ text }) => user === 0 && showsText(text, name),
      ({ links }) => links.some(looksLikeLogout),
      ({ exchanges }) =>
        !exchanges.some(({ response }) => /^40[13]$/.test(String(response?.status))),
    ];
    const isOut = signs.some((sign) => sign(then) && !sign(now));
    if (!isOut && user === 0) this.probes = this.findProbes(now);
    return isOut;
  }

  private findProbes({ exchanges }: Seen): Exchange[] {
    const reads = getRequests(exchanges).filter(isRepeatable);
    const named = reads.find((read) => getExchangeText(read).includes(this.account.name));
    return named ? [named] : reads.slice(0, 2);
  }

  private async probesHold(): Promise<boolean> {
    const { name } = this.account;
    for (const then of this.probes) {
      const now = await this.browsing.fetch(0, toRead(then));
      if (!now || now.request.url !== then.request.url || !isRepeatable(now)) return false;
      if (getExchangeText(then).includes(name) && !getExchangeText(now).includes(name))
        return false;
    }
    return this.probes.length > 0;
  }
}

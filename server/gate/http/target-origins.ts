import { getSite } from '../../support/site.ts';

/** The target's origins: its host on any port, its registrable domain, and those that were named. */
export class TargetOrigins {
  private readonly home: string;
  readonly named: ReadonlySet<string>;
  /** The registrable domain, or the host where there is none. Undefined where only named origins count. */
  readonly site: string | undefined;

  constructor(home: string, named: readonly string[] = [], exact = false) {
    this.home = home;
    this.named = new Set(named.map((url) => new URL(url).origin));
    this.site = exact ? undefined : getSite(new URL(home).hostname);
  }

  /** Its first origin and those that were named, without their other ports and subdomains. */
  get exact(): TargetOrigins {
    return new TargetOrigins(this.home, [...this.named], true);
  }

  has(origin: string): boolean {
    if (origin === this.home || this.named.has(origin)) return true;
    return /^https?:/.test(origin) && getSite(new URL(origin).hostname) === this.site;
  }
}

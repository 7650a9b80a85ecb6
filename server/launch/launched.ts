import type { PageSurvey } from '../../protocol/page-script.ts';
import type {
  Cookie,
  LaunchedUser,
  PageLoad,
  StorageItem,
  StorageState,
} from '../../protocol/launched-user.ts';
import type { PageActivity, PageState } from '../../protocol/hurry.ts';
import type { Performed } from '../../protocol/page-action.ts';
import { getCookiePartition } from '../support/cookie-partition.ts';
import { getTokenId, generateToken } from '../support/tokens.ts';
import { settlesWithin } from '../support/waiting.ts';
import { CLOSE_MS, type Identity, type Page, type Profile } from './profile.ts';

/** What another process may call. */
export const USER_METHODS = [
  'arrange',
  'recall',
  'look',
  'perform',
  'readText',
  'idle',
  'watch',
  'activity',
  'readState',
  'survey',
  'photograph',
  'forget',
  'share',
  'adopt',
  'readStorage',
  'close',
] as const satisfies (keyof LaunchedUser)[];

interface Tab {
  id: string;
  identity: Identity;
  profile: Profile;
  page: Page;
}

/** `proxied` sends its requests through the gate. */
export type NewProfile = (proxied: boolean) => Promise<Profile>;

/** A user whose browser is controlled by this process. */
export class Launched implements LaunchedUser {
  private readonly newProfile: NewProfile;
  private readonly identities: [Identity, ...Identity[]];
  private proxied = false;
  private profiles: Profile[] = [];
  private tabs: Tab[] = [];
  /** The cookies that every profile had after the last `share`. */
  private shared = new Map<string, Cookie>();

  constructor(user: { jar: string; name: string }, newProfile: NewProfile) {
    this.newProfile = newProfile;
    this.identities = [{ ...user, key: generateToken() }];
  }

  async arrange(layout: { tabs: number; proxied: boolean }): Promise<string[]> {
    // A profile's proxy is fixed when it is made.
    if (layout.proxied !== this.proxied) await this.close();
    this.proxied = layout.proxied;
    await Promise.all(this.tabs.splice(layout.tabs).map(({ page }) => quietly(page.close())));
    for (const unused of this.profiles.splice(new Set(this.tabs.map((tab) => tab.profile)).size)) {
      await quietly(unused.close());
    }
    while (this.tabs.length < layout.tabs) await this.addTab();
    await Promise.all(this.tabs.map((tab) => this.mark(tab)));
    return this.tabs.map(({ id }) => id);
  }

  async recall({ tab: id, url }: { tab: string; url?: string }): Promise<void> {
    const tab = this.tab(id);
    try {
      await tab.page.goto(url);
    } catch {
      await quietly(tab.page.close());
      tab.page = await tab.profile.open(tab.identity);
      await this.mark(tab);
      if (url) await tab.page.goto(url);
    }
  }

  async empty({ tab }: { tab: string }): Promise<boolean> {
    return (await this.tab(tab).page.empty?.()) ?? false;
  }

  async depart({ tab, url }: { tab: string; url: string }): Promise<void> {
    await this.tab(tab).page.depart?.(url);
  }

  async look({ tab, waitMs }: { tab: string; waitMs: number }): Promise<PageLoad> {
    return await this.tab(tab).page.look(waitMs);
  }

  async perform(order: Parameters<LaunchedUser['perform']>[0]): Promise<Performed> {
    const performed = await this.tab(order.tab).page.perform?.(order.actions, order.waitMs);
    return performed ?? { fault: { action: 0, message: 'This tab has no page.' } };
  }

  async survey({ tab }: { tab: string }): Promise<PageSurvey | null> {
    return (await this.tab(tab).page.survey?.()) ?? null;
  }

  async readText({ tab }: { tab: string }): Promise<string | null> {
    return (await this.tab(tab).page.readText?.()) ?? null;
  }

  async idle({ tab }: { tab: string }): Promise<void> {
    await this.tab(tab).page.idle?.();
  }

  async watch({ tab }: { tab: string }): Promise<void> {
    await this.tab(tab).page.watch?.();
  }

  async activity({ tab, maxMs }: { tab: string; maxMs: number }): Promise<PageActivity | null> {
    return (await this.tab(tab).page.activity?.(maxMs)) ?? null;
  }

  async readState({ tab }: { tab: string }): Promise<PageState | null> {
    return (await this.tab(tab).page.readState?.()) ?? null;
  }

  async photograph({ tab }: { tab: string }): Promise<string | null> {
    return await this.tab(tab).page.photograph();
  }

  async forget(): Promise<void> {
    this.shared.clear();
    await Promise.all(this.profiles.map((profile) => profile.clearCookies()));
  }

  async share(): Promise<void> {
    if (this.profiles.length < 2) return;
    const merged = new Map(this.shared);
    for (const profile of this.profiles) {
      const profileCookies = new Map(
        (await profile.cookies()).map((cookie) => [getCookieKey(cookie), cookie]),
      );
      for (const location of this.shared.keys())
        if (!profileCookies.has(location)) merged.delete(location);
      for (const [location, cookie] of profileCookies) {
        if (cookie.value !== this.shared.get(location)?.value) merged.set(location, cookie);
      }
    }
    await this.forget();
    await Promise.all(this.profiles.map((profile) => profile.addCookies([...merged.values()])));
    this.shared = merged;
  }

  async adopt({ cookies, origins }: StorageState): Promise<void> {
    await Promise.all(this.profiles.map((profile) => profile.addCookies(cookies)));
    if (origins.length === 0) return;
    for (const profile of this.profiles) await profile.restore?.(origins);
    const others = this.tabs.filter(({ profile }) => !profile.restore);
    for (const { origin, localStorage } of origins) {
      await Promise.all(others.map(({ page }) => page.store(origin, localStorage)));
    }
  }

  async readCookies(): Promise<Cookie[]> {
    return (await Promise.all(this.profiles.map((profile) => profile.cookies()))).flat();
  }

  /** Searches from the last tab: page tabs come last, and their profile has the newest storage. */
  async readStorage({ origin, keys }: { origin: string; keys: string[] }): Promise<StorageItem[]> {
    for (const { page } of this.tabs.toReversed()) {
      const items = await page.stored(origin, keys);
      if (items.length > 0) return items;
    }
    return [];
  }

  async close(): Promise<void> {
    const { profiles } = this;
    this.profiles = [];
    this.tabs = [];
    this.shared.clear();
    await Promise.all(profiles.map((profile) => quietly(profile.close())));
  }

  /** Marks a tab's requests. Otherwise tabs that share a cache would queue for the same URL. */
  private async mark({ id, page }: Tab): Promise<void> {
    if (this.proxied && this.tabs.length > 1) await page.mark?.(id);
  }

  private async addTab(): Promise<void> {
    const index = this.tabs.length;
    const [first] = this.identities;
    const identity = (this.identities[index] ??= {
      jar: first.jar,
      key: generateToken(),
      name: `${first.name}.${index + 1}`,
    });
    let profile = this.profiles.at(-1);
    if (!profile || index % profile.capacity === 0) {
      profile = await this.newProfile(this.proxied);
      this.profiles.push(profile);
      this.shared.clear();
    }
    const page = await profile.open(identity);
    this.tabs.push({ id: getTokenId(identity.key), identity, profile, page });
  }

  private tab(id: string): Tab {
    const tab = this.tabs.find((tab) => tab.id === id);
    if (!tab) throw new Error('That tab has been closed.');
    return tab;
  }
}

function getCookieKey(cookie: Cookie): string {
  return JSON.stringify([cookie.name, cookie.domain, cookie.path, getCookiePartition(cookie)]);
}

/** Waits up to `CLOSE_MS` and ignores errors, since closing something that crashed fails. */
function quietly(closing: Promise<void>): Promise<unknown> {
  return settlesWithin(CLOSE_MS, closing);
}

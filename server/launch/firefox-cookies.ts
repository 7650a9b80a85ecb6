import type * as puppeteer from 'puppeteer-core';
import { Cookie } from '../../protocol/launched-user.ts';
import { needsNestedFrame } from '../support/cookie-partition.ts';
import type { Profile } from './profile.ts';

type CookieMethods = Pick<Profile, 'cookies' | 'addCookies' | 'clearCookies'>;

const getCookieKey = ({ name, domain, path, value }: Cookie): string =>
  JSON.stringify([name, domain, path, value]);

function toPuppeteerCookie(cookie: Cookie): puppeteer.CookieData {
  const { expires, _crHasCrossSiteAncestor, ...fields } = cookie;
  return expires < 0 ? fields : { ...fields, expires };
}

export function createFirefoxCookies(context: puppeteer.BrowserContext): CookieMethods {
  // Firefox lists cookies without their partition keys, which copying and deleting them need.
  const partitionedCookies = new Map<string, Cookie>();

  async function readCookies(): Promise<Cookie[]> {
    return (await context.cookies()).map(({ sameSite, ...fields }) => {
      const cookie = Cookie.parse(sameSite === 'Default' ? fields : { ...fields, sameSite });
      return partitionedCookies.get(getCookieKey(cookie)) ?? cookie;
    });
  }

  return {
    cookies: readCookies,
    async addCookies(cookies) {
      // Firefox would give these to the top-level page, where Chromium withholds them.
      const storableCookies = cookies.filter((cookie) => !needsNestedFrame(cookie));
      for (const cookie of storableCookies) {
        if (cookie.partitionKey) partitionedCookies.set(getCookieKey(cookie), cookie);
      }
      await context.setCookie(...storableCookies.map(toPuppeteerCookie));
    },
    async clearCookies() {
      const expiredCookies = (await readCookies()).map((cookie) => ({ ...cookie, expires: 1 }));
      await context.setCookie(...expiredCookies.map(toPuppeteerCookie));
      partitionedCookies.clear();
    },
  };
}

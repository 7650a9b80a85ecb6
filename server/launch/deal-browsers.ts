import { BrowserName } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';

/** The browser of each of `users`. */
export function dealBrowsers(input: string | string[] = 'chromium', users: number): BrowserName[] {
  const wishes = [input]
    .flat()
    .flatMap((text) => text.split(','))
    .map((text) => {
      const [, name, count] = /^\s*(\w+)(?::(\d{1,6}))?\s*$/.exec(text) ?? [];
      const browser = BrowserName.safeParse(name?.toLowerCase()).data;
      if (browser) return { browser, left: count === undefined ? Infinity : Number(count) };
      throw new InputError(`Cannot use the browser "${text}". Choose chromium, firefox or light.`);
    });
  const dealt: BrowserName[] = [];
  while (dealt.length < users) {
    const open = wishes.filter((wish) => wish.left-- > 0);
    if (open.length === 0) {
      const fix = 'Raise a count, or leave one browser without a count.';
      throw new InputError(`--browser provides for ${dealt.length} of ${users} users. ${fix}`);
    }
    dealt.push(...open.map(({ browser }) => browser));
  }
  return dealt.slice(0, users);
}

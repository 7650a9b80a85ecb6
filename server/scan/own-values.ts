import type { Header } from '../../protocol/records.ts';
import type { Read } from './browsing.ts';
import { isUuid, looksRandom } from './routes.ts';

const BETWEEN_WORDS = /([^\w@.%-]+)/;
/** Headers that no app uses to identify a user. */
const NEUTRAL =
  /^(accept(-language)?|content-type|x-requested-with|sec-fetch-.*|referer|origin|upgrade-insecure-requests)$/i;
/** A possible id. A longer number is taken to be a timestamp. */
const NUMBER = /^\d{1,9}$/;

/** `location` is a header's name, or the word before the value. */
type Change = (value: string, location: string) => string;

/**
 * The tokens and ids in the first user's reads, and what each other user has in their place.
 * Once those are known, one user's visit gives everyone's requests.
 */
export class OwnValues {
  /** Maps `place=value` in the first user's reads to each user's own value, by user index. */
  private readonly known = new Map<string, string[]>();
  private readonly name: string | undefined;

  /** `name` is the first user's. */
  constructor(name: string | undefined) {
    this.name = name?.toLowerCase();
  }

  /**
   * The first user's read as another would send it on the page `from`. Undefined if that is not
   * known.
   */
  getRead(user: number, read: Read, from: string): Read | undefined {
    if (user === 0) return read;
    const sourceWords = new Set(from.split(BETWEEN_WORDS));
    const unknown: string[] = [];
    const ownRead = this.mapped(read, (value, location) => {
      const theirs = this.known.get(`${location}=${value}`)?.[user];
      if (theirs === undefined && !sourceWords.has(value)) unknown.push(value);
      return theirs ?? value;
    });
    return unknown.length === 0 ? ownRead : undefined;
  }

  /**
   * Learns `user`'s values by comparing a read of the first user's with theirs on the same page.
   */
  learn(user: number, read: Read, theirs: Read[]): void {
    const words = getWords(read);
    const likeness = (other: Read): number => {
      const others = getWords(other);
      if (other.method !== read.method || others.length !== words.length) return -1;
      const differing = words.filter((word, at) => word !== others[at]);
      const fits = differing.every((word) => this.mayBeOwn(word) || /^[\d.]+$/.test(word));
      return fits ? words.length - differing.length : -1;
    };
    const [like] = theirs
      .filter((other) => likeness(other) >= 0)
      .sort((a, b) => likeness(b) - likeness(a));
    if (!like) return;
    const note = (location: string, value: string, userValue: string | undefined): void => {
      const values = this.known.getOrInsert(`${location}=${value}`, []);
      if (userValue !== undefined) values[user] = userValue;
    };
    const others = getWords(like);
    for (const [at, word] of words.entries()) {
      if (this.mayBeOwn(word)) note(words[at - 2] ?? '', word, others[at]);
    }
    for (const [name, value] of read.headers) {
      note(name, value, like.headers.find(([other]) => other === name)?.[1]);
    }
  }

  private mayBeOwn(word: string): boolean {
    if (NUMBER.test(word) || isUuid(word) || looksRandom(word) || /@|%40/.test(word)) return true;
    return this.name !== undefined && word.toLowerCase().includes(this.name);
  }

  private mapped(read: Read, change: Change): Read {
    const words = getWords(read);
    const text = words
      .map((word, at) => (this.mayBeOwn(word) ? change(word, words[at - 2] ?? '') : word))
      .join('');
    const cut = text.indexOf(' ');
    const headers = read.headers.map(([name, value]): Header => [
      name,
      NEUTRAL.test(name) ? value : change(value, name),
    ]);
    const url = new URL(read.url).origin + text.slice(0, cut);
    return { method: read.method, url, headers, body: text.slice(cut + 1) };
  }
}

/** Splits a read's path, query and body into words, keeping the separators. */
function getWords({ url, body }: Read): string[] {
  return `${url.slice(new URL(url).origin.length)} ${body}`.split(BETWEEN_WORDS);
}

import { createHmac, randomBytes } from 'node:crypto';
import type { Exchange, Header } from '../../protocol/records.ts';
import { mapHeader } from './credential-headers.ts';
import { decodePercent } from './decodings.ts';
import { getBasicPassword, findSecrets, isSecret } from './find-secrets.ts';
import { LongTexts } from './long-texts.ts';
import { PasswordFields } from './password-fields.ts';
import { isStandaloneSecret } from './plain-words.ts';
import { type Hit, SecretIndex } from './secret-index.ts';
import { classifyName } from './secret-names.ts';
import { isDistinctive, isLocation, isPlainWord, isRandom } from './value-shapes.ts';

const FINGERPRINT = /^‹[\da-f]{8}›$/;
const SIGNED = /^s:(.+)\.[\w+/=-]+$/;
/** From this length a session's value is hidden everywhere, even if it reads as a word. */
const SESSION_CHARS = 8;
const LONG_CHARS = 8192;
/** What is left of a token where an excerpt was cut. */
const CUT = /(?<![\w+/-])[\w+/-]{8,}(?=…)|(?<=…)[\w+/-]{8,}/g;

export const isSessionName = (name: string): boolean => /sess|sid|auth|token/i.test(name);

const unwrapped = (value: string): string => decodePercent(value.replace(/^"(.*)"$/, '$1'));

/** One run's secrets, and the key that turns them into fingerprints. */
export class Vault {
  readonly #key = randomBytes(32);
  readonly #index = new SecretIndex();
  readonly #longTexts = new LongTexts(this.#index);
  readonly #passwordFields = new PasswordFields();
  readonly users = new Set<string>();
  /** While true, whatever is learned or found is remembered for the whole run. */
  pinning = false;

  /**
   * A cookie's quoted, encoded and signed forms share a fingerprint. A fingerprint is unchanged.
   */
  fingerprint(value: string): string {
    if (FINGERPRINT.test(value)) return value;
    const bare = unwrapped(value);
    const hmac = createHmac('sha256', this.#key).update(SIGNED.exec(bare)?.[1] ?? bare);
    return `‹${hmac.digest('hex').slice(0, 8)}›`;
  }

  /** Increases whenever a secret is added. */
  get serial(): number {
    return this.#index.serial;
  }

  /** Whether `text` contains a secret that was added after `serial`. */
  hasNewSecret(text: string, serial: number): boolean {
    return (
      serial < this.serial && this.#index.find(text).some(({ secret }) => secret.serial > serial)
    );
  }

  forgetOldest(): void {
    this.#index.forgetOldest();
  }

  /** Hides `secret`, and other `forms` of it, under one fingerprint. */
  add(secret: string, ...forms: string[]): void {
    if (secret.trim() === '' || FINGERPRINT.test(secret)) return;
    const fingerprint = this.fingerprint(secret);
    for (const form of new Set([secret, ...forms])) {
      this.#index.add(form, fingerprint, this.pinning);
    }
  }

  learnCookie(value: string, session: boolean): void {
    const needsHiding = (text: string): boolean =>
      !this.users.has(text) && (isDistinctive(text) || (session && text.length >= SESSION_CHARS));
    const bare = unwrapped(value);
    // A cookie may hold a URL, such as the page to return to after signing in.
    if (isLocation(bare)) return this.learnText(bare, true);
    if (!needsHiding(bare)) return;
    const id = SIGNED.exec(bare)?.[1];
    this.add(value, bare, ...(id !== undefined && needsHiding(id) ? [id] : []));
    if (id !== undefined || bare.startsWith('eyJ')) return;
    // Hide random parts too, as in `id.node1`, `name|expiry|token`, or JSON that holds tokens.
    for (const [part] of bare.matchAll(/[\w+/-]{20,}/g)) {
      if (part !== bare && isRandom(part)) this.add(part);
    }
  }

  learnAuthorization(credentials: string, scheme: string): void {
    this.add(credentials);
    if (scheme.toLowerCase() === 'basic') this.add(getBasicPassword(credentials) ?? '');
  }

  learnText(text: string, sent: boolean): void {
    const long = text.length >= LONG_CHARS;
    const found = long ? this.#longTexts.findSecrets(text, sent) : findSecrets(text, sent);
    for (const forms of found) this.add(...forms);
  }

  learnExchange({ user, request, response, shown }: Exchange): void {
    this.users.add(user);
    this.learnText(request.url, true);
    this.#learnHeaders(request.headers, true);
    this.learnText(request.body.text ?? '', true);
    this.#learnHeaders(response?.headers ?? [], false);
    this.learnText(response?.body.text ?? '', false);
    this.learnText(shown ?? '', false);
    for (const forms of this.#passwordFields.findPasswords(request.body.text ?? '')) {
      this.add(...forms);
    }
    this.#passwordFields.learnPage(response?.body.text ?? '');
  }

  /** Whether a hit really is the secret. A password that is a plain word also occurs in prose. */
  isReal({ start, end, secret }: Hit, text: string): boolean {
    return (
      !isPlainWord(secret.text) || isStandaloneSecret(text, start, end, this.users.has(secret.text))
    );
  }

  /** Replaces each secret by its fingerprint. `adjust` may narrow a hit, or drop it. */
  hide(
    text: string,
    adjust = (hit: Hit): Hit | undefined => (this.isReal(hit, text) ? hit : undefined),
  ): string {
    const all = text.length >= LONG_CHARS ? this.#longTexts.find(text) : this.#index.find(text);
    if (all.length === 0) return text;
    const hits = all.flatMap((hit) => adjust(hit) ?? []);
    hits.sort((a, b) => a.start - b.start || b.end - a.end);
    let result = '';
    let done = 0;
    for (const { start, end, secret } of hits) {
      secret.pinned ||= this.pinning;
      if (end <= done) continue;
      result += text.slice(done, start) + secret.fingerprint;
      done = end;
    }
    return result + text.slice(done);
  }

  /** Like `hide`, for a key or an identifier, which a short password may equal by chance. */
  hideInIdentifier(text: string): string {
    return this.hide(text, (hit) =>
      isDistinctive(hit.secret.text) && !this.users.has(hit.secret.text) ? hit : undefined,
    );
  }

  /** Whether a page's visible text has a secret. A field's value is a line of its own. */
  isSecretShown(pageText: string): boolean {
    const isWholeLine = ({ start, end, secret }: Hit): boolean =>
      [pageText.charAt(start - 1), pageText.charAt(end)].every((edge) => /^\n?$/.test(edge)) &&
      !this.users.has(secret.text) &&
      !classifyName(secret.text);
    return this.#index.find(pageText).some((hit) => this.isReal(hit, pageText) || isWholeLine(hit));
  }

  /** Hides the fragment of a secret that is left next to the ellipsis of a truncated excerpt. */
  hideCut(text: string): string {
    if (!text.includes('…')) return text;
    return text.replace(CUT, (part) =>
      isDistinctive(part) ? (this.#index.containing(part)?.fingerprint ?? part) : part,
    );
  }

  #learnHeaders(headers: Header[], sent: boolean): void {
    for (const header of headers) {
      const [name, value] = header;
      const ownRules = /^(?:(?:set-)?cookie|(?:proxy-)?authorization|sec-websocket-key)$/i.test(
        name,
      );
      if (!ownRules && isSecret({ name, value, location: 'quoted' }, sent)) this.add(value);
      mapHeader(header, {
        cookie: (value, name) => (this.learnCookie(value, isSessionName(name)), value),
        authorization: (value, scheme) => (this.learnAuthorization(value, scheme), value),
        other: (text) => (/[=:._-]/.test(text) && this.learnText(text, sent), text),
      });
    }
  }
}

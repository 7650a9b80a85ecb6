import { unescape } from 'node:querystring';
import { encodeForUrl, joinParts, splitParts, type Part } from './placeholders.ts';
import { isSecretName } from './secrets.ts';
import type { Meaning } from './types.ts';

/** A shorter secret turns up inside other text by chance, so only a whole value is replaced. */
const SEARCHED_CHARS = 4;

/** Describes a secret. */
export interface Label {
  /** Words from which its name in the environment is made. */
  name: string;
  meaning: string;
}

/** Finds any of thousands of secrets in one pass over a text. */
class Finder {
  readonly #secrets = new Map<string, string>();
  readonly #lengthsByStart = new Map<string, number[]>();

  constructor(secrets: string[], spell: (secret: string) => string[]) {
    for (const secret of secrets.filter(({ length }) => length >= SEARCHED_CHARS)) {
      for (const spelling of spell(secret)) {
        const start = spelling.slice(0, SEARCHED_CHARS);
        const lengths = new Set(this.#lengthsByStart.get(start)).add(spelling.length);
        this.#lengthsByStart.set(
          start,
          [...lengths].sort((a, b) => b - a),
        );
        this.#secrets.set(spelling, secret);
      }
    }
  }

  split(text: string, replace: (secret: string) => Part): Part[] {
    const parts: Part[] = [];
    let done = 0;
    for (let at = 0; at < text.length; at = Math.max(at + 1, done)) {
      for (const length of this.#lengthsByStart.get(text.slice(at, at + SEARCHED_CHARS)) ?? []) {
        const secret = this.#secrets.get(text.slice(at, at + length));
        if (secret === undefined) continue;
        parts.push(text.slice(done, at), replace(secret));
        done = at + length;
        break;
      }
    }
    return [...parts, text.slice(done)];
  }
}

/** Replaces a scenario's secrets with `{{env.NAME}}`, and remembers the names that it gave. */
export class SecretReferences {
  /** The secrets replaced so far, by the name that stands for each. */
  readonly used = new Map<string, string>();
  /** What each of those names must be set to. */
  readonly meanings = new Map<string, string>();
  readonly #names = new Map<string, string>();
  readonly #taken: Set<string>;
  readonly #secrets: Set<string>;
  readonly #fromEnvironment: Set<string>;
  readonly #inText: Finder;
  readonly #inUrl: Finder;

  constructor({ secrets, environment = {} }: Pick<Meaning, 'secrets' | 'environment'>) {
    for (const [name, value] of Object.entries(environment)) this.#names.set(value, name);
    this.#taken = new Set(Object.keys(environment));
    this.#fromEnvironment = new Set(Object.values(environment));
    this.#secrets = new Set(secrets);
    this.#inText = new Finder(secrets, (secret) => [secret]);
    this.#inUrl = new Finder(secrets, (secret) => [secret, encodeForUrl(secret)]);
  }

  /** Replaces the secrets in a template. `label` describes the text, and names any new secret. */
  template(text: string, label: Label): string {
    return replaceLiterals(text, (literal) => {
      const whole = this.referToValue(literal, label);
      return whole ? [whole] : this.#inText.split(literal, (secret) => this.#refer(secret, label));
    });
  }

  /** Secrets are sought after the host: as whole query values however encoded, then anywhere. */
  url(text: string): string {
    if (this.#fromEnvironment.has(text))
      return this.template(text, { name: 'url', meaning: 'a whole URL' });
    const origin = /^https?:\/\/[^/?#]*/i.exec(text)?.[0] ?? '';
    const rest = replaceLiterals(text.slice(origin.length), (literal) =>
      literal.split(/(?<=[?&])/).flatMap((piece) => {
        const [, name = '', value = '', end = ''] = /^([^=]*)=([^&]*)(&?)$/.exec(piece) ?? [];
        const whole = this.referToValue(unescape(value.replaceAll('+', ' ')), {
          name,
          meaning: `the value of "${name}" in a URL, not encoded`,
        });
        return whole ? [`${name}=`, whole, end] : [piece];
      }),
    );
    const refer = (secret: string): Part =>
      this.#refer(secret, { name: 'url secret', meaning: 'a secret in a URL, not encoded' });
    return origin + replaceLiterals(rest, (literal) => this.#inUrl.split(literal, refer));
  }

  /** Returns the placeholder for `text` if all of it is one secret. */
  referToValue(text: string, label: Label): { name: string } | undefined {
    if (!this.#secrets.has(text)) return undefined;
    const sure =
      text.length >= SEARCHED_CHARS || isSecretName(label.name) || this.#fromEnvironment.has(text);
    return sure ? this.#refer(text, label) : undefined;
  }

  #refer(secret: string, label: Label): { name: string } {
    const name = this.#names.get(secret) ?? this.#newName(label.name);
    this.#names.set(secret, name);
    this.used.set(name, secret);
    if (!this.meanings.has(name)) {
      const { meaning } = label;
      const revealing = this.#inText.split(meaning, String).length > 1;
      // The scenario's author chose this variable, and its value may hold more than the label says.
      const environmentHint =
        this.#fromEnvironment.has(secret) && 'as in the scenario that was run';
      this.meanings.set(name, environmentHint || (revealing ? 'a secret' : meaning));
    }
    return { name: `env.${name}` };
  }

  #newName(label: string): string {
    const spaced = label.replace(/([a-z])([A-Z])/g, '$1 $2');
    const plain =
      spaced
        .toUpperCase()
        .match(/[A-Z\d]+/g)
        ?.join('_') ?? '';
    const revealing = this.#inText.split(plain, String).length > 1;
    // Avoid PWD, which a shell sets, and names that start with a digit, which a shell rejects.
    const base = revealing || /^(\d|PWD$|$)/.test(plain) ? 'SECRET' : plain;
    let name = base;
    for (let count = this.#taken.size + 1; this.#taken.has(name); count++)
      name = `${base}_${count}`;
    this.#taken.add(name);
    return name;
  }
}

function replaceLiterals(template: string, replace: (literal: string) => Part[]): string {
  return joinParts(
    splitParts(template).flatMap((part) => (typeof part === 'string' ? replace(part) : part)),
  );
}

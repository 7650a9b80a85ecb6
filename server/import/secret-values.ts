// Keeps secrets out of an imported scenario, by giving each a name in the environment.
import {
  classifyName,
  findNamedValues,
  findSecrets,
  isDistinctive,
  isRandom,
  isRecordId,
} from '../secrets/index.ts';
import { isSecretName } from '../scenario/secrets.ts';
import type { RecordedRequest } from './recorded.ts';
import { hasVariable, VARIABLE_MARK } from './shell/variables.ts';
import type { RequestValue } from './write/context.ts';

/** A shorter random value whose name does not suggest a secret is far more often an id. */
const NAMELESS_CHARS = 20;
/** An unquoted word that is a setting, as in a connection string or YAML, and not prose. */
const SETTING_VALUE = /(?<==)\w+|(?<=: )\w+$/gm;
const SWITCH = /^(|true|false|on|off|null|[01])$/i;

export function isSecret({ name, value, location }: RequestValue): boolean {
  if (SWITCH.test(value) || hasVariable(value)) return false;
  if (location === 'authorization' || location === 'password') return true;
  if (location === 'header' && (isRandom(value) || isRecordId(value))) return true;
  // A small number is not a secret, as in `max_tokens: 100`.
  if (/^\d{1,5}$/.test(value) && !isSecretName(name)) return false;
  const kind = classifyName(name);
  // A path segment is named after the previous one, so it must look distinctive: `/password/edit`
  // holds no secret.
  if (
    location === 'path'
      ? kind && isDistinctive(value)
      : isSecretName(name) || (kind && kind !== 'possible')
  ) {
    return true;
  }
  if (kind && (isRandom(value) || isRecordId(value))) return true;
  const isId = isRecordId(value) || /(^|[_-])id$|I[dD]$/.test(name);
  return !isId && value.length >= NAMELESS_CHARS && isRandom(value);
}

export function isPasswordName(name: string): boolean {
  return classifyName(name) === 'password';
}

/**
 * The secrets inside a longer text, such as XML or a return URL, as they are written there. One in
 * a nested, escaped document is returned with the outer escapes undone, so `text` may not include it.
 */
export function findEmbeddedSecrets(text: string): RequestValue[] {
  const settings = new Set(text.match(SETTING_VALUE));
  const named = findNamedValues(text, () => true)
    .filter(
      ({ name, value, location }) =>
        location !== 'bare' ||
        isDistinctive(value) ||
        (isPasswordName(name) && settings.has(value)),
    )
    .map(({ name, written }) => ({ name, value: written }));
  const nameless = (text.match(/(?<![\w.~+-])[\w.~+-]{20,}=*/g) ?? [])
    .filter((value) => isSecret({ name: '', value, location: 'field' }))
    .map((value) => ({ name: 'secret', value }));
  // Reports hide these too: URL passwords, known token formats, and secrets in escaped documents.
  const redacted = findSecrets(text, true).map((spellings) => ({
    name: 'secret',
    value:
      spellings.find((spelling) => spelling !== spellings[0] && text.includes(spelling)) ??
      spellings[0],
  }));
  return [...named, ...nameless, ...redacted]
    .map((secret): RequestValue => ({ ...secret, location: 'field' }))
    .filter((secret) => secret.value !== text && isSecret(secret));
}

/** The method and path of a request for a message or a comment, without its secrets. */
export function describeRequest({ method, url }: RecordedRequest): string {
  const path = url.pathname
    .split('/')
    .map((value, index, segments) =>
      isSecret({ name: segments[index - 1] ?? '', value, location: 'path' }) ? '…' : value,
    );
  return `${method} ${path.join('/').replace(VARIABLE_MARK, '$$$2')}`.slice(0, 100);
}

export class SecretValues {
  readonly values = new Map<string, string>();
  readonly meanings = new Map<string, string>();
  private readonly names = new Map<string, string>();
  private readonly countsByBase = new Map<string, number>();
  private readonly taken: (name: string) => boolean;

  /** `taken` tells which names to avoid, because they already have a value in the environment. */
  constructor(taken: (name: string) => boolean) {
    this.taken = taken;
  }

  /** Whether `value` is already a secret, and too unusual to recur by chance. */
  isKnown(value: string): boolean {
    return this.names.has(value) && isDistinctive(value);
  }

  /** Returns the `{{env.NAME}}` placeholder for a secret, choosing a name on first use. */
  refer(value: string, label: string, meaning: string, filter = ''): string {
    let name = this.names.get(value);
    if (name === undefined) {
      const words = label.replace(/([a-z])([A-Z])/g, '$1 $2').match(/[a-z]+/gi) ?? ['secret'];
      const base = words.join('_').slice(0, 40).toUpperCase();
      do {
        const count = (this.countsByBase.get(base) ?? 0) + 1;
        this.countsByBase.set(base, count);
        name = count === 1 ? base : `${base}_${count}`;
      } while (this.values.has(name) || this.taken(name));
      this.names.set(value, name);
      this.values.set(name, value);
      this.meanings.set(name, meaning);
    }
    return `{{env.${name}${filter}}}`;
  }
}

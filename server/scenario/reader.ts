import { existsSync } from 'node:fs';
import { basename, isAbsolute, relative, resolve, sep } from 'node:path';
import { isPattern } from '../../protocol/pattern.ts';
import { readEnvFile } from './env-file.ts';
import { mapJson } from './map-json.ts';
import { toStepPath, type ValidationErrors, type Path } from './validation-errors.ts';
import { moveUrl, type OriginMove } from './move-origin.ts';
import {
  applyFilter,
  encodeForUrl,
  escapeBraces,
  joinParts,
  splitParts,
  type Part,
} from './placeholders.ts';
import { toPrintable, quoteText } from './quote.ts';
import { Scope } from './scope.ts';
import {
  formatTypedPlaceholder,
  hasLiteralValue,
  parseTypedPlaceholder,
  type TypedPlaceholder,
} from './typed-placeholder.ts';

export interface ScenarioOptions {
  /** The scenario's title. The default is made from its race steps. */
  title?: string;
  /** The directory that its file paths are relative to. Without this, it may not name files. */
  directory?: string;
  /** The values for `{{env.NAME}}`. Without this, the scenario may not use any. */
  env?: Record<string, string | undefined>;
  /** An address whose origin replaces the target's. */
  target?: string;
  /** False for a scenario that was given as an object, and so has no line numbers. */
  lines?: false;
}

export const UNTITLED = 'the scenario';

type BrowserValues = Record<'cookies' | 'storage', Set<string>>;
type Scalar = string | number | boolean;

/** Resolves what one scenario's strings refer to: files, environment values and placeholders. */
export class Reader {
  readonly validationErrors: ValidationErrors;
  readonly secrets = new Set<string>();
  readonly scope = new Scope();
  /** Describes a local file that the scenario uses and cannot inline, such as "a login script". */
  localFile: string | undefined;
  readonly files: Record<string, string> = {};
  /** Once set, absolute URLs at the old origin are rewritten to the new one as they are read. */
  moved: OriginMove | undefined;
  readonly #lineOf: (path: Path) => number;
  /** The resolved form of each value, for `resolve`, keyed by its path and original text. */
  readonly #written = new Map<string, string>();
  #browserValues: BrowserValues | undefined;
  #envFile: { name: string; values: ScenarioOptions['env']; exists: boolean } | undefined;
  readonly #options: ScenarioOptions;
  readonly #environment = new Map<string, string>();
  readonly #addresses = new Set<string>();

  constructor(
    validationErrors: ValidationErrors,
    options: ScenarioOptions,
    lineOf: (path: Path) => number,
  ) {
    this.#lineOf = lineOf;
    this.validationErrors = validationErrors;
    this.#options = options;
  }

  /** The environment values that were read, except those that only give the target's address. */
  get environment(): Record<string, string> {
    return Object.fromEntries([...this.#environment].filter(([key]) => !this.#addresses.has(key)));
  }

  /** Undefined for a scenario that was sent to a hub, which may use no file and run no command. */
  get directory(): string | undefined {
    return this.#options.directory;
  }

  get otherTarget(): string | undefined {
    return this.#options.target;
  }

  hide(secrets: readonly string[]): void {
    for (const secret of secrets) if (secret) this.secrets.add(secret);
  }

  /** Where a step is written, for a message during the run. */
  location(path: Path): string {
    const { title = UNTITLED, lines } = this.#options;
    if (lines !== false) return `${toPrintable(title)}, line ${this.#lineOf(path)}`;
    return typeof path[1] === 'number' ? `"${path[0]}" step ${path[1] + 1}` : `"${path[0]}"`;
  }

  /** The input with its environment values filled in and its paths made absolute. */
  resolve<Input>(input: Input): Input {
    return mapJson(
      input,
      (leaf, _name, path) => this.#written.get(getKey(path, leaf)) ?? leaf,
    ) as Input;
  }

  /** Runs `read` with `{{cookies.NAME}}` and `{{storage.KEY}}` allowed. Returns the names used. */
  inRequest<T>(read: () => T): [T, BrowserValues] {
    const used = (this.#browserValues = { cookies: new Set<string>(), storage: new Set<string>() });
    const result = read();
    this.#browserValues = undefined;
    return [result, used];
  }

  /** From now on, names that the environment lacks are looked up in this file. */
  useEnvFile(value: string): void {
    const file = this.#pathOf(value, ['envFile']);
    const values = file && this.validationErrors.attempt(['envFile'], () => readEnvFile(file));
    if (values) this.#envFile = { name: toPrintable(value), values, exists: existsSync(file) };
  }

  pattern(value: string, path: Path, as: 'template' | 'literal'): string {
    const text = this[as](value, path).trim();
    if (!isPattern(text)) {
      this.validationErrors.badValue(
        path,
        'Use an optional method and a path, such as POST /api/cart/*.',
      );
    }
    return text;
  }

  /** Text for the run to fill in. */
  template(value: Scalar, path: Path): string {
    const isJsonValue = toStepPath(path)[2] === 'json' && value !== path.at(-1);
    const typed = isJsonValue && parseTypedPlaceholder(String(value));
    if (typed) return this.#remember(path, value, this.#resolveTypedPlaceholder(typed, path));
    const parts = splitParts(String(value));
    const text = joinParts(parts.map((part) => this.#checked(this.#resolved(part, path), path)));
    return this.#remember(path, value, moveUrl(text, this.moved));
  }

  /** Text in which only environment values are filled in. */
  literal(value: Scalar, path: Path): string {
    const text = moveUrl(String(value), this.moved)
      .split(/(\{\{ *(?:env\.[^{}]*|'\{\{' *)\}\})/)
      .map((piece, at) => (at % 2 ? this.#resolvedText(piece, path) : piece))
      .join('');
    this.#remember(path, value, escapeBraces(text));
    return text;
  }

  /** As `template`. Environment values are encoded, unless they form the scheme, host or port. */
  url(value: string, path: Path): string {
    const parts = splitParts(value.trim());
    const outline = parts.map((part) => (typeof part === 'string' ? part : '\0')).join('');
    const [, credentials = '', host = ''] =
      /^((?:[^/?#]*\/\/)?(?:[^/?#]*@)?)([^/?#]*)/.exec(outline) ?? [];
    const address = path[0] === 'target' || path[0] === 'origins';
    const hostStart = credentials.endsWith('@') ? credentials.length : 0;
    const hostEnd =
      address || /^\0|\/\//.test(credentials + host) ? credentials.length + host.length : 0;
    let offset = 0;
    const resolved = parts.map((part) => {
      const at = offset;
      offset += typeof part === 'string' ? part.length : 1;
      if (typeof part === 'string') return part;
      const text = this.#resolved(part, path);
      if (typeof text !== 'string') return this.#checked(text, path);
      if (at < hostStart || at >= hostEnd) return part.filter ? text : encodeForUrl(text);
      // A variable that holds a step's whole URL stays secret, since it may be a sign-in link.
      const link = !address && outline === '\0' && /(?<![:/])\/[^/]|\?/.test(text);
      if (!link) this.#addresses.add(part.name.slice('env.'.length));
      return text.trim();
    });
    return this.#remember(path, value, moveUrl(joinParts(resolved), this.moved));
  }

  /**
   * The absolute path of a file that the scenario names, if files are allowed and this one exists.
   * Pass `what` to describe a file that cannot be inlined into a scenario.
   */
  file(value: string, path: Path, what?: string): string | undefined {
    const file = this.#pathOf(value, path);
    this.localFile ??= what;
    if (!file || existsSync(file)) return file;
    this.validationErrors.badValue(
      path,
      `There is no file ${toPrintable(file)}. Paths start from the scenario's directory.`,
    );
    return undefined;
  }

  #pathOf(value: string, path: Path): string | undefined {
    const { directory } = this.#options;
    if (directory === undefined) {
      const advice = 'A scenario sent to a hub may not name files or scripts.';
      this.validationErrors.badValue(
        path,
        `${advice} Write the values in, or use "startgate run".`,
      );
      return undefined;
    }
    // A scenario written on Windows should work in CI too.
    const file = resolve(directory, this.literal(value, path).trim().replaceAll('\\', '/'));
    this.#remember(path, value, escapeBraces(file));
    this.files[file] ??= savedName(file, directory, Object.values(this.files));
    return file;
  }

  #remember(path: Path, value: Scalar, text: string): string {
    if (text !== String(value)) this.#written.set(getKey(path, value), text);
    return text;
  }

  /** An environment value becomes the placeholder's literal, which keeps its type and digits. */
  #resolveTypedPlaceholder(placeholder: TypedPlaceholder, path: Path): string {
    const { name, type } = placeholder;
    if (hasLiteralValue(placeholder)) return formatTypedPlaceholder(placeholder);
    if (name.startsWith('cookies.')) {
      this.#unfilled(`${name} | ${type}`, path, 'Capture the cookie, and use that capture.');
      return '';
    }
    const errorCount = this.validationErrors.found.length;
    const part = this.#checked(this.#resolved({ name }, path), path);
    if (typeof part !== 'string') return formatTypedPlaceholder(placeholder);
    const literal = { name: part.trim(), type };
    if (!hasLiteralValue(literal) && this.validationErrors.found.length === errorCount) {
      const expected = type === 'json' ? 'a number, true or false' : 'a number';
      const variable = toPrintable(name.slice('env.'.length));
      this.validationErrors.badValue(path, `Set ${variable} to ${expected}.`);
    }
    return formatTypedPlaceholder(literal);
  }

  #resolvedText(text: string, path: Path): string {
    const parts = splitParts(text).map((part) => this.#resolved(part, path));
    return parts.map((part) => (typeof part === 'string' ? part : text)).join('');
  }

  #resolved(part: Part, path: Path): Part {
    if (typeof part === 'string' || !part.name.startsWith('env.')) return part;
    const { env } = this.#options;
    const name = part.name.slice('env.'.length);
    const file = this.#envFile;
    const value = env?.[name] ?? file?.values?.[name];
    if (typeof value === 'string') {
      const moved = moveUrl(value, this.moved);
      this.#environment.set(name, moved);
      const filtered = applyFilter(moved, part.filter);
      // An exported scenario has the filtered text, which must be replaced there too.
      if (filtered !== moved) this.hide([filtered]);
      return filtered;
    }
    const inFile = file ? `, or in ${file.name}${file.exists ? '' : ', which is missing'}` : '';
    const advice = env
      ? `Set ${toPrintable(name)} in the environment${inFile}.`
      : 'A scenario sent to a hub may not read the environment. Write the value in, or use "startgate run".';
    this.#unfilled(part.name, path, advice);
    return '';
  }

  #checked(part: Part, path: Path): Part {
    if (typeof part === 'string' || this.validationErrors.full) return part;
    const advice = this.scope.lacks(part.name);
    if (advice === undefined) return part;
    if (part.name.includes('|')) {
      const usage =
        'A filter is "| url", "| escape" or "| raw". A type is "| number" or "| json", and works only in a whole value in "json".';
      this.#unfilled(part.name, path, usage);
      return '';
    }
    const [, kind, name] = /^(cookies|storage)\.(.+)/.exec(part.name) ?? [];
    if (name && this.#browserValues?.[kind as keyof BrowserValues].add(name)) return part;
    const instead = kind === 'cookies' ? ' Capture the cookie instead.' : '';
    const elsewhere = `It works only in the URL, headers or body of a request.${instead}`;
    this.#unfilled(part.name, path, name ? elsewhere : advice);
    return '';
  }

  #unfilled(name: string, path: Path, advice: string): void {
    const key = quoteText(String(path.findLast((part) => typeof part === 'string')));
    this.validationErrors.add(
      path,
      `${key} uses {{${quoteText(name).slice(1, -1)}}}, which has no value. ${advice}`,
    );
  }
}

/** A key for `#written`. List items share their list's path, since their values tell them apart. */
function getKey(path: Path, value: unknown): string {
  const end = path.findLastIndex((part) => typeof part === 'string') + 1;
  return JSON.stringify([path.slice(0, end), value]);
}

/**
 * A file's name in a saved scenario, which must hold no local paths: relative to the scenario's
 * directory, or just the base name if it is outside.
 */
function savedName(file: string, directory: string, taken: string[]): string {
  const inside = relative(directory, file);
  const outside = isAbsolute(inside) || inside.startsWith(`..${sep}`);
  const preferredName = outside ? basename(file) : inside.replaceAll(sep, '/');
  return taken.includes(preferredName) ? `${taken.length + 1}/${preferredName}` : preferredName;
}

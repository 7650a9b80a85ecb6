import type { z } from 'zod';
import { InputError } from '../../protocol/errors.ts';
import { quoteText, quoteUrl } from './quote.ts';
import { MAX_PROBLEMS } from './scenario-error.ts';
import { isSecretName } from './secrets.ts';

/** The keys and list indexes that lead to a value in a scenario. */
export type Path = readonly (string | number)[];

/** `path` with `load.steps` as one part, so that every step is at `[phase, index]`. */
export function toStepPath(path: Path): Path {
  return path[0] === 'load' && path[1] === 'steps' ? path.toSpliced(1, 1) : path;
}

const MAY_HOLD_SECRETS = [
  'form',
  'multipart',
  'body',
  'fill',
  'headers',
  'cookies',
  'secrets',
  'exec',
  'env',
];
const RACE_ONLY = ['times', 'delay', 'hold'];

/** Gathers a scenario's mistakes, so that one reading reports them all. */
export class ValidationErrors {
  readonly found: { path: Path; message: string }[] = [];
  readonly #root: unknown;

  constructor(root: unknown) {
    this.#root = root;
  }

  get full(): boolean {
    return this.found.length >= MAX_PROBLEMS;
  }

  add(path: Path, message: string): void {
    if (!this.full) this.found.push({ path, message });
  }

  /** Names the key and the value as written, then gives the advice. */
  badValue(path: Path, advice: string): void {
    const key = path.findLast((part) => typeof part === 'string');
    const value = path.reduce<unknown>(
      (parent, part) => (parent as Record<string, unknown> | null | undefined)?.[part],
      this.#root,
    );
    const last = path.at(-1);
    const named = key === undefined ? 'The scenario' : quoteText(key);
    const subject = typeof last === 'number' ? `Item ${last + 1} of ${named}` : named;
    // Hide the value if it may hold a password, as a whole file or form parsed as one string can.
    const hidden = key === undefined || MAY_HOLD_SECRETS.includes(key) || isSecretName(key);
    this.add(path, `${subject} is ${describe(value, hidden)}. ${advice}`);
  }

  /** Runs a check that reports bad input by throwing. */
  attempt<T>(path: Path, check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      this.add(path, `In ${quoteText(String(path.at(-1)))}: ${error.message}`);
      return undefined;
    }
  }

  addIssues(issues: readonly z.core.$ZodIssue[], base: Path = []): void {
    for (const issue of issues) {
      if (this.full) return;
      const path = [...base, ...(issue.path as Path)];
      const meant = issue.code === 'invalid_union' && issue.errors.find(isOfRightType);
      if (meant) this.addIssues(meant, path);
      else if (issue.code !== 'unrecognized_keys') this.badValue(path, issue.message);
      else for (const key of issue.keys) this.#unknownKey(path, key, issue.message);
    }
  }

  #unknownKey(path: Path, key: string, advice: string): void {
    if (key === 'exec') {
      return this.add([...path, key], '"exec" works only as a step in "reset" or "after".');
    }
    const misplaced = RACE_ONLY.includes(key) && typeof path.at(-1) === 'number';
    const message = misplaced
      ? `works only in "race", since other steps go one at a time. Remove it.`
      : `is not a key here. ${advice}`;
    this.add([...path, key], `${quoteText(key)} ${message}`);
  }
}

// Of a union's alternatives, the one that passed the type check is the one that the author meant.
function isOfRightType(issues: readonly z.core.$ZodIssue[]): boolean {
  const wrongType = ['invalid_type', 'invalid_value', 'invalid_union'];
  return !issues.some((issue) => issue.path.length === 0 && wrongType.includes(issue.code));
}

function describe(value: unknown, hidden: boolean): string {
  if (value === undefined) return 'missing';
  if (value === '' || value === null) return 'empty';
  if (Array.isArray(value)) return `a list of ${value.length}`;
  if (typeof value === 'object') return 'a set of keys';
  if (hidden) return 'a single value';
  return typeof value === 'string' ? quoteUrl(value) : JSON.stringify(value);
}

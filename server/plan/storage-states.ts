import { readFileSync } from 'node:fs';
import { basename, relative } from 'node:path';
import { parseCookies } from '../../protocol/cookie-mark.ts';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import { type Cookie, StorageState } from '../../protocol/launched-user.ts';
import { coversHost, moveState, type Scenario } from '../scenario/index.ts';
import { isAvailableToPage } from '../support/cookie-partition.ts';

/** `ignoredFields` are the fields of its file that no tab gets, such as `origins[].opfs`. */
type LoadedState = StorageState & { ignoredFields?: string[] };

const MAX_LISTED_FIELDS = 10;

/** The users' storage states by path, moved to the origin that `--target` names. */
export function loadStorageStates({ users, moved }: Scenario): Map<string, LoadedState> {
  const states = new Map<string, LoadedState>();
  for (const { storageState: path } of Array.isArray(users) ? users : []) {
    if (!path || states.has(path)) continue;
    const { ignoredFields, ...state } = readState(path);
    states.set(path, { ...moveState(state, moved), ...(ignoredFields && { ignoredFields }) });
  }
  return states;
}

/** Users named after their files, as `--storage-state` gives them. */
export function loadStateUsers(paths: string | string[]): { name: string; storageState: string }[] {
  const names = new Set<string>();
  return [paths].flat().map((storageState, at) => {
    const stem = basename(storageState, '.json').slice(0, 50);
    const name = names.has(stem) ? `${stem} ${at + 1}` : stem;
    names.add(name);
    return { name, storageState };
  });
}

/** The state for `login: { cookies }`: a `Cookie` header's cookies, set for the target's host. */
export function buildStorageState(header: string, target: string): StorageState {
  const { hostname: domain, protocol } = new URL(target);
  const pairs = [...parseCookies(header.replace(/^\s*cookie:/i, ''))].reverse();
  const cookies = pairs.flatMap(([name, value]): Cookie[] => {
    const secure = protocol === 'https:' || /^__(secure|host)-/i.test(name);
    const attributes = { domain, path: '/', expires: -1, httpOnly: false, secure };
    return name ? [{ name, value, ...attributes, sameSite: 'Lax' }] : [];
  });
  return { cookies, origins: [] };
}

/** Throws if a state had cookies for the target, but now has only expired ones and no storage. */
export function checkNotExpired(path: string, state: StorageState, target: string): void {
  const expiry = getExpiry(state, target);
  if (!expiry || state.origins.length > 0 || !state.cookies.every(hasExpired)) return;
  throw new InconclusiveError(
    `The storage state ${basename(path)} expired on ${expiry}. ${formatRenewAdvice(path, target)}`,
  );
}

export function getStorageStateWarnings(
  states: ReadonlyMap<string, LoadedState>,
  target: string,
): string[] {
  const fieldWarnings = [...states].flatMap(([path, { ignoredFields }]) =>
    ignoredFields
      ? `The storage state ${basename(path)} has fields that Startgate does not carry: ${ignoredFields.join(', ')}.`
      : [],
  );
  return [...getSignedOutWarnings(states, target), ...fieldWarnings];
}

/** Names each state that may leave its user signed out. */
function getSignedOutWarnings(states: ReadonlyMap<string, StorageState>, target: string): string[] {
  const { origin, hostname } = new URL(target);
  return [...states].flatMap(([path, state]) => {
    const { cookies, origins } = state;
    const expiry = getExpiry(state, target);
    if (expiry) {
      return `The session cookies in the storage state ${basename(path)} expired on ${expiry}. ${formatRenewAdvice(path, target)}`;
    }
    const hostCookies = cookies.filter(({ domain }) => coversHost(domain, hostname));
    if (hostCookies.some((cookie) => isAvailableToPage(cookie, target))) return [];
    if (origins.some((otherOrigin) => otherOrigin.origin === origin)) return [];
    if (hostCookies.length > 0) {
      return `The cookies for ${hostname} in the storage state ${basename(path)} are partitioned, and its own pages do not get them, so its user may be signed out. ${formatRenewAdvice(path, target)}`;
    }
    const held = new Set([
      ...origins.map((origin) => origin.origin),
      ...cookies.map(({ domain }) => domain.replace(/^\./, '')),
    ]);
    const others = held.size > 0 ? `, only for ${[...held].slice(0, 3).join(', ')}` : '';
    return `The storage state ${basename(path)} holds nothing for ${origin}${others}, so its user may be signed out. Save one at this target, or write the origin it was saved at as "target" and add --target ${origin}.`;
  });
}

export function formatRenewAdvice(path: string, target: string): string {
  const near = relative(process.cwd(), path);
  const file = near.startsWith('..') ? path : near;
  const out = /\s/.test(file) ? `"${file}"` : file;
  return `Renew it with: startgate login ${new URL(target).origin} --out ${out}`;
}

/** Advice for a run that the target treated as signed out, though it used saved sessions. */
export function formatExpiredSessionAdvice(
  scenario: Scenario,
  names?: string[],
): string | undefined {
  const { users, target, loginCookies } = scenario;
  const { storageState: path } =
    (Array.isArray(users) ? users : []).find(
      ({ name, storageState }) => storageState && (names?.includes(name) ?? true),
    ) ?? {};
  if (path) {
    return `The storage state ${basename(path)} may have expired. ${formatRenewAdvice(path, target)}`;
  }
  if (loginCookies === undefined) return undefined;
  return 'The cookies in "login" may have expired. Sign in again, and copy the new ones from the browser.';
}

/**
 * When the target's cookies expired, if all have. If there are `HttpOnly` cookies only they count,
 * since other cookies often outlive a session.
 */
function getExpiry({ cookies }: StorageState, target: string): string | undefined {
  const targetCookies = cookies.filter(({ domain }) =>
    coversHost(domain, new URL(target).hostname),
  );
  const guarded = targetCookies.filter(({ httpOnly }) => httpOnly);
  const deciding = guarded.length > 0 ? guarded : targetCookies;
  if (deciding.length === 0 || !deciding.every(hasExpired)) return undefined;
  return new Date(Math.max(...deciding.map(({ expires }) => expires)) * 1000).toUTCString();
}

function hasExpired({ expires }: Cookie): boolean {
  return expires >= 0 && expires * 1000 < Date.now();
}

/** The paths of the non-empty fields that `written` has and `parsed` lacks. */
function* findDroppedFields(written: unknown, parsed: unknown, prefix = ''): Generator<string> {
  // IndexedDB is passed on as it is.
  if (written === parsed || typeof written !== 'object' || written === null) return;
  for (const [key, value] of Object.entries(written) as [string, unknown][]) {
    const path = Array.isArray(written)
      ? `${prefix}[]`
      : `${prefix}${prefix && '.'}${key.slice(0, 50)}`;
    if (Object.hasOwn(parsed as object, key)) {
      yield* findDroppedFields(value, (parsed as Record<string, unknown>)[key], path);
    } else if (!Array.isArray(value) || value.length > 0) yield path;
  }
}

function readState(path: string): LoadedState {
  const state = parseStateFile(path);
  const invalidIndex = state.cookies.findIndex(
    ({ partitionKey, secure }) => partitionKey && !(secure && URL.parse(partitionKey)?.hostname),
  );
  if (invalidIndex < 0) return state;
  throw new InputError(
    `Cannot use ${path}: cookie ${invalidIndex + 1} is partitioned, so it needs "secure": true, and a "partitionKey" such as https://example.com.`,
  );
}

function parseStateFile(path: string): LoadedState {
  try {
    const written: unknown = JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, ''));
    const state = StorageState.parse(written);
    const ignoredFields = [...new Set(findDroppedFields(written, state))].slice(
      0,
      MAX_LISTED_FIELDS,
    );
    return ignoredFields.length > 0 ? { ...state, ignoredFields } : state;
  } catch (error) {
    // A parser's message would quote the file, and the file is all secrets.
    const cause = (error as NodeJS.ErrnoException).code ?? 'it is not a storage state';
    const fix = `Save one with "startgate login URL --out FILE", or with Playwright's context.storageState({ path }).`;
    throw new InputError(`Cannot read ${path}: ${cause}. ${fix}`);
  }
}

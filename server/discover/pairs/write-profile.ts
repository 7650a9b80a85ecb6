// What a recorded write is: its name, its kind, its rows, and whether it may be sent again.
import { InputError } from '../../../protocol/errors.ts';
import { getHeaderValue } from '../../../protocol/headers.ts';
import { matchesPattern, type Pattern } from '../../../protocol/pattern.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import type { RowChange } from '../../../protocol/database.ts';
import { listChangedColumns } from '../../findings/database/background-writes.ts';
import type { DatabaseContext } from '../../findings/index.ts';
import type { RecordedRequest } from '../../import/recorded.ts';
import { getRecordedText, isSignIn, isSignOut } from '../../import/request-roles.ts';
import { describeRequest, isPasswordName, isSecret } from '../../import/secret-values.ts';
import { decodePercent, findNamedValues } from '../../secrets/index.ts';
import type { RecordedWrite } from '../record/recorded-write.ts';
import { writeReplayStep } from '../replay-step.ts';
import { createFootprint, type Footprint } from './footprint.ts';

export interface ProfiledWrite extends RecordedWrite {
  /** Such as `POST /orders/7/cancel`. */
  name: string;
  /** The name without its ids. */
  route: string;
  /** Equal for requests to one route that changed the same columns. */
  kind: string;
  footprint: Footprint;
  /** Why it is never sent again. */
  skipReason: string | undefined;
}

/** Starts the `skipReason` of a write that nobody chose to leave out. */
export const UNSENDABLE_PREFIX = 'It cannot be sent again:';
const MAX_NAME_CHARS = 80;
const PASSWORD_CHANGE = /(?:change|reset|update|set|new)[-_/]?pass|pass(?:word|wd)/i;

export function profileWrite(
  write: RecordedWrite,
  database: DatabaseContext,
  exclude: Pattern[],
): ProfiledWrite {
  const { request, changes } = write;
  const footprint = createFootprint(write, database);
  const route = formatRoute(request, footprint);
  const outline = changes.map(
    (change) => `${formatChange(change)} ${change.before ? listChangedColumns(change).join() : ''}`,
  );
  return {
    ...write,
    name: formatWriteName(request),
    route,
    kind: [route, ...new Set(outline.sort())].join('\n'),
    footprint,
    skipReason: findSkipReason(write, exclude),
  };
}

/** Such as `+orders` for an insert, `~stock` for an update and `-carts` for a delete. */
export function formatChange({ table, before, after }: RowChange): string {
  return (before ? (after ? '~' : '-') : '+') + table;
}

/** The words of a request's path, query and body. */
export function listRequestWords(request: RecordedRequest): Set<string> {
  const { pathname, search } = request.url;
  const text = decodePercent(`${pathname}${search} ${getRecordedText(request)}`);
  return new Set(text.match(/[\p{L}\p{N}_-]+/gu));
}

/** A form can only POST, so frameworks take the method that is meant from a field or a header. */
function getEffectiveMethod(request: RecordedRequest): string {
  const field = /(?:^|&)_method=(\w+)|name="_method"\r\n\r\n(\w+)/.exec(getRecordedText(request));
  const override =
    getHeaderValue(request.headers, 'x-http-method-override') ?? field?.[1] ?? field?.[2];
  const isOverridden = request.method === 'POST' && /^(?:put|patch|delete)$/i.test(override ?? '');
  return isOverridden && override ? override.toUpperCase() : request.method;
}

function formatWriteName(request: RecordedRequest): string {
  const { url } = request;
  const query = [...url.searchParams]
    .filter(([name, value]) => !isSecret({ name, value, location: 'query' }))
    .map((pair) => pair.join('='))
    .join('&');
  const method = getEffectiveMethod(request);
  const name = describeRequest({ ...request, method }) + (query && `?${query}`);
  const pattern = formatRequestName({ method, url: url.href, text: getRecordedText(request) }, '');
  const operation = / \([^()]*\)$/.exec(pattern)?.[0] ?? '';
  return (
    (name.length > MAX_NAME_CHARS ? `${name.slice(0, MAX_NAME_CHARS - 1)}…` : name) + operation
  );
}

/** A path segment that the app looks up in a unique column is an id, even if it is a word. */
function formatRoute(request: RecordedRequest, { predicates }: Footprint): string {
  const keys = new Set(
    predicates.flatMap(({ equalities }) => equalities.flatMap(([, values]) => values)),
  );
  const { origin, pathname, search } = request.url;
  const path = pathname.replace(/[^/]+/g, (segment) =>
    keys.has(decodePercent(segment)) ? '0' : segment,
  );
  const method = getEffectiveMethod(request);
  const name = formatRequestName(
    { method, url: origin + path + search, text: getRecordedText(request) },
    origin,
  );
  // A front controller takes its route from the query, as in `/index.php?route=/posts/7`.
  return name.replace(/([^?&=]+)=\*/g, (parameter, key: string) => {
    const value = request.url.searchParams.get(key) ?? '';
    return /^(?:\/(?:[a-z_-]+\d?|\d+))+$/i.test(value)
      ? `${key}=${value.replace(/\/\d+/g, '/*')}`
      : parameter;
  });
}

function findSkipReason(write: RecordedWrite, exclude: Pattern[]): string | undefined {
  const { request } = write;
  const methods = [request.method, getEffectiveMethod(request)];
  const isExcluded = exclude.some((pattern) =>
    methods.some((method) => matchesPattern(pattern, method, request.url.href)),
  );
  if (isExcluded) return 'It is excluded.';
  if (methods.some((method) => isSignOut({ ...request, method }))) return 'It is a logout.';
  if (isPasswordChange(write)) return 'It changes a password.';
  try {
    writeReplayStep(request, request.url.origin);
    return undefined;
  } catch (error) {
    if (error instanceof InputError) return `${UNSENDABLE_PREFIX} ${error.message}`;
    throw error;
  }
}

/** A sign-up also sends a password, but inserts its row. */
function isPasswordChange({ request, changes }: RecordedWrite): boolean {
  const fields = findNamedValues(getRecordedText(request), isPasswordName).filter(
    ({ value }) => value,
  );
  const passwordCount = new Set(fields.map(({ value }) => value)).size;
  if (passwordCount === 0) return false;
  if (PASSWORD_CHANGE.test(request.url.pathname)) return true;
  const updatesPassword = changes.some(
    (change) => change.before && listChangedColumns(change).some(isPasswordName),
  );
  return updatesPassword && (passwordCount > 1 || !isSignIn(request));
}

/** Adds its number in the session to the name of each write that its user sent more than once. */
export function numberRepeatedNames(writes: ProfiledWrite[]): void {
  const groups = Map.groupBy(writes, ({ name, request }) => `${request.user} ${name}`).values();
  for (const group of groups.filter(({ length }) => length > 1))
    for (const write of group) write.name += ` #${write.index + 1}`;
}

// What counts as an error and as throughput, for rounds and for sustained load alike.

/** Counts by HTTP status, and by the two keys below. */
export type StatusCounts = Record<string, number>;

/** The key for a request that got no response. */
const NO_RESPONSE = 'none';
/** The key for a response that stalled or was cut off after its headers. */
const INCOMPLETE = 'incomplete';

/** What `isErrorStatus` covers, for messages. */
export const ERROR_DESCRIPTION = 'a 5xx, a 429 or no whole response';

/** The key in `StatusCounts` for one request. */
export function getStatusKey(status: number | null | undefined, hasFailed: boolean): string {
  if (!status) return NO_RESPONSE;
  return hasFailed ? INCOMPLETE : String(status);
}

export function isUnanswered(key: string): boolean {
  return key === NO_RESPONSE || key === INCOMPLETE;
}

/** Whether the target failed to do the request's work. Any other 4xx is the app's own answer. */
export function isErrorStatus(key: string): boolean {
  return isUnanswered(key) || key === '429' || Number(key) >= 500;
}

export function addStatusCounts(total: StatusCounts, more: StatusCounts): void {
  for (const [key, count] of Object.entries(more)) total[key] = (total[key] ?? 0) + count;
}

/** The number of requests, a page's own among them, and of those whose key passes `isError`. */
export function countErrors(
  { statuses, pageStatuses = {} }: { statuses: StatusCounts; pageStatuses?: StatusCounts },
  isError = isErrorStatus,
): { errors: number; total: number } {
  const counts = [...Object.entries(statuses), ...Object.entries(pageStatuses)];
  const sumCounts = (list: typeof counts): number => list.reduce((sum, [, n]) => sum + n, 0);
  return { errors: sumCounts(counts.filter(([key]) => isError(key))), total: sumCounts(counts) };
}

/** Requests without an error per second, to three digits. */
export function computeThroughput(
  counts: Parameters<typeof countErrors>[0],
  durationMs: number,
): number {
  const { errors, total } = countErrors(counts);
  return Number(((1000 * (total - errors)) / durationMs).toPrecision(3));
}

/** The sentence that keeps a clean verdict from hiding errors. Empty if there were none. */
export function formatErrorsText(counts: Parameters<typeof countErrors>[0]): string[] {
  const { errors, total } = countErrors(counts);
  const [errorCount, requestCount] = [errors, total].map((n) => n.toLocaleString('en-GB'));
  return errors > 0 ? [`${errorCount} of ${requestCount} requests got ${ERROR_DESCRIPTION}.`] : [];
}

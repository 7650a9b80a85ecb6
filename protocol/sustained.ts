// The report of sustained load, and the sentences that every format shares.
import { z } from 'zod';
import { formatErrorsText } from './request-counts.ts';

/** In milliseconds. */
export const Latency = z.object({
  p50: z.number(),
  p95: z.number(),
  p99: z.number(),
  max: z.number(),
});
export type Latency = z.infer<typeof Latency>;

/** A request and its redirects count once, with the status of the last. */
export const TrafficStatistics = z.object({
  requests: z.number(),
  errors: z.number(),
  timeouts: z.number(),
  statuses: z.record(z.string(), z.number()),
  /** Requests without an error per second. */
  perSecond: z.number(),
  ttfb: Latency.nullable(),
  /** Until the last byte. */
  load: Latency.nullable(),
});
export type TrafficStatistics = z.infer<typeof TrafficStatistics>;

/** The interval that ends at `atMs`. */
export const SustainedPoint = z.object({
  atMs: z.number(),
  /** Users who had started. With a `rate`: the most iterations that were open at once. */
  users: z.number(),
  requests: z.number(),
  errors: z.number(),
  perSecond: z.number(),
  errorsPerSecond: z.number(),
  load: Latency.nullable(),
});
export type SustainedPoint = z.infer<typeof SustainedPoint>;

export const Sustained = z.object({
  users: z.number(),
  plannedMs: z.number(),
  rampUpMs: z.number(),
  /** The time that traffic has run, with the wait for the last responses. */
  durationMs: z.number(),
  iterations: z.number(),
  /** With a `rate`: the iterations per second, how many were due, and how late they started. */
  rate: z.object({ perSecond: z.number(), due: z.number(), lag: Latency.nullable() }).optional(),
  totals: TrafficStatistics,
  steps: z.array(TrafficStatistics.extend({ request: z.string() })),
  series: z.array(SustainedPoint),
  /** Requests that are not in `totals`: redirects that were followed, and logins and controls. */
  redirects: z.number(),
  setupRequests: z.number(),
  /** Responses, redirects included, that went through the session and leak rules. */
  checkedResponses: z.number(),
  /** Responses that did not, or only in part. */
  uncheckedResponses: z.number(),
  machines: z.array(
    z.object({
      name: z.string(),
      threads: z.number(),
      users: z.number(),
      lostAtMs: z.number().optional(),
    }),
  ),
});
export type Sustained = z.infer<typeof Sustained>;

/** When an occurrence of a finding showed under load, and what else was in flight. */
export const LoadContext = z.object({
  /** Since traffic started. Null for a login or a control, which go one at a time. */
  atMs: z.number().nullable(),
  inFlightCount: z.number(),
  /** The first few. Times are relative to `atMs`; `endedMs` is null if it had not ended yet. */
  inFlight: z.array(
    z.object({
      user: z.string(),
      request: z.string(),
      sentMs: z.number(),
      endedMs: z.number().nullable(),
    }),
  ),
});
export type LoadContext = z.infer<typeof LoadContext>;

const formatNumber = (value: number): string => value.toLocaleString('en-GB');
const formatCount = (count: number, noun: string): string =>
  `${formatNumber(count)} ${noun}${count === 1 ? '' : 's'}`;

/** Such as `2:05` or `1:00:00`. */
export function formatClock(ms: number): string {
  const seconds = Math.round(ms / 1000);
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const pad = (value: number): string => String(value).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${pad(minutes)}` : minutes}:${pad(seconds % 60)}`;
}

/** Such as `0:03 of 1:00`. The wait for the last responses does not count. */
export const formatLoadClock = (elapsedMs: number, plannedMs: number): string =>
  `${formatClock(Math.min(elapsedMs, plannedMs))} of ${formatClock(plannedMs)}`;

/** What a run with load and no failure has shown. */
export function formatSustainedText({ users, totals, checkedResponses }: Sustained): string {
  return [
    `No mix-up in ${formatCount(checkedResponses, 'checked response')} to ${formatCount(users, 'user')}.`,
    ...formatErrorsText(totals),
  ].join(' ');
}

/** Such as `at 0:42, with 17 other requests in flight`. */
export function formatLoadContext({ atMs, inFlightCount }: LoadContext): string {
  if (atMs === null) return 'before the load, one request at a time';
  return `at ${formatClock(atMs)}, with ${formatCount(inFlightCount, 'other request')} in flight`;
}

// Types for `hurry` scenarios, in which one user does steps quickly on one page: their schedules,
// and the state that is read from the page.
import { z } from 'zod';
import { Screenshot } from './screenshot.ts';

const HURRY_TITLES = {
  patient: 'patiently',
  'replies-late': 'responses late, in order',
  'replies-reversed': 'responses in reverse',
  'writes-reversed': 'writes in reverse',
  'double-press': 'a button pressed twice',
  cut: 'a request cut off by leaving',
  leave: 'a page left while it loads or sends a message',
};
export type HurryWay = keyof typeof HURRY_TITLES;
export const HurryWay = z.enum(Object.keys(HURRY_TITLES) as HurryWay[]);

const index = z.int().nonnegative();

export const HurrySchedule = z.object({
  kind: z.literal('hurry'),
  way: HurryWay,
  /** The step that is pressed twice, patiently or not, or whose request is cut. From 0. */
  step: index.optional(),
  /**
   * The request or socket message of `step` at which its page is left. A `leave` round leaves while
   * it is open. A patient round leaves before it is sent, or once it is `answered`.
   */
  request: z.string().optional(),
  answered: z.literal(true).optional(),
  /** Steps that a patient round leaves out. */
  without: z.array(index).optional(),
  /** How long the target has the request before it is cut. */
  offsetMs: z.number().nonnegative().optional(),
  /** The state is read only once the page's longer timers, such as a toast's, have run out. */
  lingers: z.literal(true).optional(),
});
export type HurrySchedule = z.infer<typeof HurrySchedule>;

/** Equal for rounds that do the same steps with the same kind of schedule. */
export const getHurryKey = ({ way, step, without, request, answered }: HurrySchedule): string =>
  [way, step, without, request, answered].join(' ');

/** Such as `replies in reverse`, or `patiently, without step 1`. */
export function formatHurryTitle(schedule: HurrySchedule): string {
  const { way, step, request, answered, without, offsetMs = 0 } = schedule;
  const which = `step ${(step ?? 0) + 1}`;
  if (way === 'double-press') return `${which} pressed twice`;
  if (way === 'cut') return `${which} cut off after ${Math.round(offsetMs)} ms`;
  if (way === 'leave') return `${which} left ${Math.round(offsetMs)} ms into ${request}`;
  if (request) return `patiently, with ${which} left ${answered ? 'after' : 'before'} ${request}`;
  if (step !== undefined) return `patiently, with ${which} done twice`;
  if (without) return `patiently, without step ${without.map((item) => item + 1).join(', ')}`;
  return HURRY_TITLES[way];
}

/** Reduces the result of `formatRequestName` to what is equal in every round, at any origin. */
export function generalizeRequestName(name: string): string {
  return name.replace(/(?<=^\S+ )\w+:\/\/[^/]*|;[^/? ]*/g, '').replace(/\d+/g, '*');
}

/** What a schedule actually did in one round. A page may give it nothing to delay or reorder. */
export const Slowed = z.object({
  /** How many steps were done while an earlier step's request or response was kept back. */
  overtaking: z.number(),
  /** How many requests or responses were released ahead of an earlier one. */
  reordered: z.number(),
  /** How many requests the page aborted while they were held. */
  dropped: z.number(),
  /** How many requests were cut before the target had answered, or interrupted by `leave`. */
  cut: z.number(),
});
export type Slowed = z.infer<typeof Slowed>;

/** How far a run tested one schedule. */
export const HurryCoverage = z.object({
  way: HurryWay,
  /** The number of rounds in which the schedule took effect. */
  rounds: z.number(),
  /** Why no round took effect, or how the page reacted to the schedule. */
  remark: z.string().optional(),
});
export type HurryCoverage = z.infer<typeof HurryCoverage>;

export const PAGE_LINES = 5000;
export const LINE_CHARS = 2000;

/** A text or a field. `place` is the same for the items of one list. */
export const PageLine = z.object({ place: z.string().max(500), text: z.string().max(LINE_CHARS) });
export type PageLine = z.infer<typeof PageLine>;

/** How a page ended. */
export const PageState = z.object({
  lines: z.array(PageLine).max(PAGE_LINES),
  screenshot: Screenshot.optional(),
});
export type PageState = z.infer<typeof PageState>;

/** The longest timer that a round with `lingers` waits for. Toasts stay for up to 10 s. */
export const LINGER_MS = 12_000;

/** What a page is still waiting for, as its browser knows it. */
export const PageActivity = z.object({
  /** Whether a short timer or an animation, such as a debounce, has yet to end. */
  pending: z.boolean(),
  /** Time until the last timer ends, of those due within `LINGER_MS`. Repeating timers count. */
  lastMs: z.number().min(0).max(LINGER_MS),
  /** The requests for which the page has no complete response yet. */
  requests: z.array(z.object({ method: z.string(), url: z.string() })),
});
export type PageActivity = z.infer<typeof PageActivity>;

export const formatWayTitle = (way: HurryWay): string =>
  HURRY_TITLES[way].replace(/^./, (first) => first.toUpperCase());

/** Such as `Replies in reverse: 3 rounds.`, or why there were none. */
export function formatCoverageText({ way, rounds, remark = '' }: HurryCoverage): string {
  const tried = rounds === 0 ? 'not tried' : `${rounds} round${rounds === 1 ? '' : 's'}`;
  return `${formatWayTitle(way)}: ${tried}. ${remark}`.trim();
}

/** What a clean run has shown. */
export function formatHurryText(coverage: HurryCoverage[]): string {
  const tried = coverage.filter(({ rounds }) => rounds > 0).map(({ way }) => HURRY_TITLES[way]);
  if (tried.length === 0)
    return 'The page makes one request at a time, so there was nothing to reorder.';
  const rest = tried.length < coverage.length ? ' This says nothing of the other schedules.' : '';
  return `No failure in a hurry, with: ${tried.join('; ')}.${rest}`;
}

/**
 * Identifies a request across the page, its driver and the gate. The query is left out, since
 * Startgate may add a marker to it.
 */
export const getRequestKey = ({ method, url }: PageActivity['requests'][number]): string =>
  `${method} ${url.replace(/[?#].*/s, '')}`;

// What the gate saw. Times are milliseconds since the round began.
import { z } from 'zod';
import type { DatabaseTrial } from './database-trial.ts';
import { Expect } from './expect.ts';
import { HurrySchedule, PageState, Slowed } from './hurry.ts';
import { OffsetsMs, PausePoint, Schedule } from './schedule.ts';

const time = z.number().nullable();

/** A header as it was on the wire. Lists of them keep order, case and repeats. */
export const Header = z.tuple([z.string(), z.string()]);
export type Header = z.infer<typeof Header>;

export const Body = z.object({
  /** Decompressed and decoded from its charset. Null when it is not text, or cannot be read. */
  text: z.string().nullable(),
  /**
   * For a binary body, the text that rules search: valid UTF-8, and one character per other byte.
   */
  printable: z.string().optional(),
  /** For a body in a binary format that Startgate knows, the same data as JSON. */
  decoded: z.string().optional(),
  /** Its size on the wire. */
  bytes: z.number(),
  /** Why `text` is not the whole body: past the recording limit, cut off, or wrongly encoded. */
  partial: z.enum(['limit', 'cut', 'encoding']).nullable(),
});
export type Body = z.infer<typeof Body>;

export const Failure = z.object({
  kind: z.enum([
    /** No connection: refused, no such host, or a failed handshake. */
    'unreachable',
    'certificate',
    /** The proxy on the way to the target failed, or refused. */
    'proxy',
    /** The target closed or refused the connection before the request was whole. */
    'unsent',
    /** The target broke off after it had the request. */
    'dropped',
    /** An idle connection closed as it was reused, which says nothing about the target's code. */
    'stale',
    'timeout',
    /** The tab left, or the run stopped. */
    'abandoned',
  ]),
  message: z.string(),
  /** Set on an `abandoned` request that was still under way when its round ended. */
  outlastedRound: z.literal(true).optional(),
});
export type Failure = z.infer<typeof Failure>;

/** `revisit` requests a page again, to learn which content belongs to each user. */
export const Phase = z.enum(['login', 'reset', 'before', 'race', 'after', 'revisit', 'load']);
export type Phase = z.infer<typeof Phase>;

/** A request type that the browser reported, and that the headers do not show. */
export const ResourceType = z.enum(['beacon']);
export type ResourceType = z.infer<typeof ResourceType>;

export const Exchange = z.object({
  /** Unique within a run. */
  id: z.string(),
  /** Shared by one tab's request for one step, its redirects and its sub-resources. */
  visit: z.string(),
  role: z.enum(['step', 'redirect', 'resource']),
  phase: Phase,
  /** The step's place in its phase, from 0. */
  step: z.number(),
  /** The user's name, unique within a run. */
  user: z.string(),
  /** The tab's name. */
  tab: z.string(),
  protocol: z.enum(['http/1.1', 'h2']),
  /** As the target received it. */
  request: z.object({ method: z.string(), url: z.string(), headers: z.array(Header), body: Body }),
  /** As the target sent it. */
  response: z.object({ status: z.number(), headers: z.array(Header), body: Body }).nullable(),
  failure: Failure.nullable(),
  /** On the `step` exchange of a step that has one. */
  expect: Expect.optional(),
  /**
   * The scenario-level `expect`, which applies to all steps together. Set on each `step` exchange
   * of the race.
   */
  raceExpect: Expect.optional(),
  /**
   * The page's final text and field values. Set on the `step` exchange of a raced click, or when an
   * `expect` needs it.
   */
  shown: z.string().optional(),
  /** On a `resource` that the target's own code answers: a frame, a fetch or a socket message. */
  app: z.literal(true).optional(),
  /**
   * A WebSocket message, whose method is `SEND`. Its request's body is the message, and its
   * response's is what the target sent on that socket until the tab's next, a line each.
   */
  message: z.literal(true).optional(),
  resourceType: ResourceType.optional(),
  /** The wave in which it was released, from 1. */
  wave: z.number().optional(),
  /** In a round at offsets: how long after its wave's release it was to leave. */
  offsetMs: z.number().optional(),
  /** Why this app request was sent alone instead of being raced. */
  notRaced: z.string().optional(),
  /** In a hurry: when the page was given a response that the gate had kept back. */
  deliveredMs: z.number().optional(),
  arrivedMs: z.number(),
  sentMs: time,
  firstByteMs: time,
  endedMs: z.number(),
});
export type Exchange = z.infer<typeof Exchange>;

/**
 * Whether the target's own code answers it, as it does not a script, a style, an image or a font.
 */
export function isAppRequest({ role, app }: Pick<Exchange, 'role' | 'app'>): boolean {
  return role !== 'resource' || app === true;
}

export const TabKind = z.enum(['joined', 'launched', 'light']);
export type TabKind = z.infer<typeof TabKind>;

/** One tab's part in one round's race. */
export const Lane = z.object({
  visit: z.string(),
  step: z.number(),
  user: z.string(),
  tab: z.string(),
  kind: TabKind,
  browser: z.string(),
  /** The hub whose gate held it, when the run had several. */
  hub: z.string().optional(),
  /**
   * `sent`: released, or sent in its turn in the control round, or fired directly.
   * `missing`: never came. `left`: left while held. `failed`: could not be sent.
   * `early`: the target answered before the request was whole.
   */
  outcome: z.enum(['sent', 'missing', 'left', 'failed', 'early']),
  /** How long after the release the scenario asked for it to leave. */
  delayMs: z.number(),
  arrivedMs: time,
  /** When the gate had connected to the target and sent all but the end of the request. */
  heldMs: time,
  releasedMs: time,
  firstByteMs: time,
  /** The last byte of the page, its redirects and its sub-resources. */
  loadedMs: time,
  /** How much of the time from its release to `loadedMs` its requests spent waiting for a wave. */
  gateMs: z.number().optional(),
  /** The step's `until`, if its page never made that request. */
  missed: z.string().optional(),
  /** Why its request did not arrive. */
  absence: z.string().optional(),
  /** The page step that could not be done, with where it is written. */
  fault: z.string().optional(),
  /** After redirects. */
  status: z.number().nullable(),
  /** Paints, as durations from the release. Launched Chromium only. */
  fcpMs: z.number().optional(),
  lcpMs: z.number().optional(),
  /** A `data:image/jpeg;base64,` URL of what a launched tab showed. */
  screenshot: z.string().optional(),
});
export type Lane = z.infer<typeof Lane>;

/** One user's values of one session cookie in a round: a cell of the users-by-session grid. */
export const SessionCell = z.object({
  user: z.string(),
  cookie: z.string(),
  /** The cookie's value before the race. */
  held: z.string().nullable(),
  /** What the target issued to the user in the race, in order. */
  issued: z.array(z.string()),
});
export type SessionCell = z.infer<typeof SessionCell>;

/** What a round's record and its line in the report have in common. */
export const RoundHead = z.object({
  /** From 1. The set-up (logins) is 0, and the control round follows the last round. */
  number: z.number(),
  /** How many requests the race was to send, and how many reached the gate. */
  tabs: z.number(),
  arrived: z.number(),
  /** The release spread, less any `delay`; never below the uncertainty. Null with no release. */
  spreadUs: z.number().nullable(),
  /** Direct fire: the spread of the instants at which tabs began to navigate. */
  startSpreadUs: z.number().optional(),
  /** How far apart the clocks involved may have been. Absent with one clock. */
  uncertaintyUs: z.number().optional(),
  /** False when fewer than two requests raced, or the target turned them away. */
  counted: z.boolean(),
  /** The names of the tabs that were not sent. */
  missing: z.array(z.string()),
  /** This round's value of a swept `delay`. */
  sweptMs: z.number().optional(),
  /** The offset of each race step, in a round that was sent at offsets. */
  offsetsMs: OffsetsMs.optional(),
  /** On each round of a `hurry` scenario. */
  hurry: HurrySchedule.optional(),
  durationMs: z.number(),
});
export type RoundHead = z.infer<typeof RoundHead>;

/** What a check sent, and why. Checks are numbered on from the control round. */
export const CheckHead = z.object({
  /** The steps one at a time, the race again, or only reads. */
  kind: z.enum(['in-turn', 'race', 'read']),
  reason: z.string(),
  /** In turn: each user did `before` and the race before the next began. */
  whole: z.literal(true).optional(),
  /** A `read` that is a whole round, from `reset` to `after`, with none of the race's steps. */
  withoutRace: z.literal(true).optional(),
  /** A race that looks for a bug at offsets or at a pause point, and is outside the limit on checks. */
  explores: z.literal(true).optional(),
  pausePoint: PausePoint.optional(),
  /** Each tab sent one recorded request in place of its page's. */
  withoutPages: z.literal(true).optional(),
});
export type CheckHead = z.infer<typeof CheckHead>;

export const RoundRecord = RoundHead.extend({
  kind: z.enum(['setup', 'race', 'control', 'check']),
  check: CheckHead.optional(),
  /** How the race was sent. Absent where it was not sent at all, or by people or a test. */
  schedule: Schedule.optional(),
  /**
   * The users whose sessions had ended in an in-turn round, which makes it unusable as a baseline.
   */
  signedOut: z.array(z.string()).optional(),
  lanes: z.array(Lane),
  /**
   * In a `hurry` round: the page's final state, and what the schedule delayed, reordered or cut.
   */
  page: PageState.optional(),
  slowed: Slowed.optional(),
  /** In order of arrival at the gate. */
  exchanges: z.array(Exchange),
  sessions: z.array(SessionCell),
  /** The scenario's `private` list, filled in for each user. Empty when it has none. */
  privateText: z.array(z.object({ user: z.string(), texts: z.array(z.string()) })),
});
export type RoundRecord = z.infer<typeof RoundRecord> & {
  /** Only the judge gets it. It is removed before the round is shown or stored. */
  database?: DatabaseTrial;
};

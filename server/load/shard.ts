// A shard is one thread's share of the virtual users. Its coordinator may be on another machine, so
// everything here travels as JSON.
import { z } from 'zod';
import type { Cookie } from '../../protocol/launched-user.ts';
import { Exchange, type Header, type Phase } from '../../protocol/records.ts';
import type { TextOwnership } from '../findings/text/leak.ts';
import type { DialOptions } from '../gate/upstream/dialler.ts';
import type { LoadProfile, LoadStep, StepRequest } from '../scenario/types.ts';

export interface ShardSettings {
  target: string;
  authorization?: string;
  network: Omit<DialOptions, 'warn'>;
  shardIndex: number;
  shardCount: number;
  /** Of all shards. The user with index `i` is in shard `i % shardCount`. */
  userCount: number;
  /** How many shards share this shard's process, and so its open files. */
  threadCount: number;
  hasCaptures: boolean;
}

/** One request that is sent alone: a login step, a control or a check's read. */
export interface SequentialOrder {
  user: { index: number; name: string };
  phase: Phase;
  step: number;
  request: StepRequest;
  defaultHeaders: Header[];
  isNavigation: boolean;
  /** Goes without the user's cookies, and leaves them as they are. */
  isFresh?: boolean;
}

export interface Program {
  steps: LoadStep[];
  /** The scenario's `headers`. */
  headers: Header[];
}

export interface TrafficOrder {
  /** On the clock of `getMachineTime`. */
  startAt: number;
  profile: LoadProfile;
  /** A `Program` from `v8.serialize`, in base64, since steps hold sets and buffers. */
  program: string;
  users: { index: number; name: string; values: Record<string, string> }[];
  hasSignIn: boolean;
}

const count = z.int().min(0);
/** From `drainHistogram`. */
const histogram = z.string().max(1_000_000).optional();

const StepCounts = z.object({
  statuses: z.record(z.string().regex(/^(\d{3}|none|incomplete)$/), count),
  timeouts: count,
  /** Responses that did not meet the step's `expect`. */
  unmet: count,
  /** Responses with an unexpected 4xx, a sign-in page, or without what the step captures. */
  rejected: count,
  /** Errors with which the target turned the request away on purpose, such as a 429. */
  declined: count,
  ttfb: histogram,
  load: histogram,
});
export type StepCounts = z.infer<typeof StepCounts>;

/** An example of a step that went wrong. */
const Sample = z.object({
  kind: z.enum(['unmet', 'rejected', 'error']),
  detail: z.string(),
  exchanges: z.array(Exchange).min(1),
});
export type Sample = z.infer<typeof Sample>;

/** What a shard did since the previous tick. */
const Tick = z.object({
  steps: z.array(StepCounts),
  activeUsers: count,
  iterations: count,
  redirects: count,
  checkedResponses: count,
  uncheckedResponses: count,
  /** How late iterations started. */
  lag: histogram,
  /** The share of the time in which the thread was busy. */
  utilization: z.number(),
  /** What the session and leak rules must see. */
  exchanges: z.array(Exchange),
  /** The users whose text those exchanges show to another, each with the step that did. */
  owners: z.array(z.object({ user: z.string(), step: count })),
  samples: z.array(Sample),
  /** When the last iteration ended, since the start. */
  endedMs: z.number().optional(),
  /** What stopped the shard's traffic. */
  fault: z.string().optional(),
});
export type Tick = z.infer<typeof Tick>;

const InFlight = z.object({
  count,
  requests: z.array(
    z.object({ userIndex: count, step: count, sentMs: z.number(), endedMs: z.number().nullable() }),
  ),
});
export type InFlight = z.infer<typeof InFlight>;

export interface Shard {
  /** Rejects if this machine cannot connect to the target. */
  open(settings: ShardSettings): Promise<void>;
  addCookies(order: { user: SequentialOrder['user']; cookies: Cookie[] }): Promise<void>;
  /** Gives the request's exchange, and those of its redirects. */
  sendAlone(order: SequentialOrder): Promise<Exchange[]>;
  setOwnedTexts(texts: TextOwnership[]): Promise<void>;
  start(order: TrafficOrder): Promise<void>;
  /** With `waitMs`, it answers after that time or when its traffic ends, whichever is first. */
  collectTick(options: { waitMs: number }): Promise<Tick>;
  /** The user's latest exchanges for a step. */
  getLatest(query: { userIndex: number; step: number }): Promise<Exchange[]>;
  /** The requests that overlap a time since the start. Only the last few seconds are kept. */
  listInFlight(query: { fromMs: number; toMs: number }): Promise<InFlight>;
}

/** What each method may answer. Anyone with the tab link can be an agent, so those are validated. */
export const SHARD_ANSWERS = {
  open: z.unknown(),
  addCookies: z.unknown(),
  sendAlone: z.array(Exchange),
  setOwnedTexts: z.unknown(),
  start: z.unknown(),
  collectTick: Tick,
  getLatest: z.array(Exchange),
  listInFlight: InFlight,
} satisfies Record<keyof Shard, z.ZodType>;

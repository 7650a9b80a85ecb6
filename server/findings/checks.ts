// What a rule may ask of the run once the control round is over. Rules send nothing themselves.
import type { HurrySchedule } from '../../protocol/hurry.ts';
import type { CheckHead, Exchange, RoundRecord } from '../../protocol/records.ts';
import type { PausePoint } from '../../protocol/schedule.ts';

interface Asked {
  /** Why it is sent, for the progress line and the report. */
  reason: string;
  /** About how many more checks will follow it. */
  toFollow?: number;
  /** No page is opened for the race. Each lane sends the request at its place in this list. */
  requests?: Exchange[];
}

interface Repeat extends Asked {
  /** The race round whose crowd and delays it repeats. Default: the last. */
  like?: number;
}

/** The round's steps, with the race's requests one at a time. */
export interface SequentialCheck extends Repeat {
  kind: 'in-turn';
  /** The requests to send, by their index in a race round's lanes. Default: as in the control round. */
  order?: number[];
  /** Each user does `before` and the race before the next begins. */
  whole?: true;
  /** The earliest instant at which to send it, in milliseconds since the epoch. */
  notBefore?: number;
}

export interface RaceCheck extends Repeat {
  kind: 'race';
  /** The requests to send, by their index in a race round's lanes. Default: all. */
  lanes?: number[];
  /** By the race step's index. */
  offsetsMs?: number[];
  /** Replaces `lanes` and `offsetsMs`. */
  pausePoint?: PausePoint;
  /** It looks for a bug at offsets or at a pause point, and is not counted as a check. */
  explores?: true;
}

/** The `after` steps of the round just sent, once more, when `settle` has passed. */
interface StateCheck extends Asked {
  kind: 'state';
}

/**
 * How a read gets past a shared cache: by a field of its own, by a run of ampersands, which an app
 * that refuses unknown fields ignores, or not at all, for an app that compares whole addresses.
 * A cache that drops the query is passed by a slash more or less at the end of the path.
 */
export const BYPASSES = ['field', 'ampersands', 'none'] as const;
export type Bypass = (typeof BYPASSES)[number] | 'slash';

/** A request that only reads, to be sent again by its user. A `fresh` one neither takes nor leaves cookies. */
export interface Read {
  like: Exchange;
  fresh: boolean;
  bypass: Bypass;
}

/** In the record, an exchange's `step` is its read's place. */
export interface ReadCheck extends Asked {
  kind: 'read';
  reads: Read[];
}

interface HurryCheck extends Asked {
  kind: 'hurry';
  schedule: HurrySchedule;
}

export type Check = SequentialCheck | RaceCheck | HurryCheck | StateCheck | ReadCheck;

/** Whether a check counts towards the limit on checks. A race that explores has a limit of its own. */
export const countsTowardsLimit = (check: Check | CheckHead): boolean =>
  !(check.kind === 'race' && check.explores);

/**
 * Yields the checks that it needs, and is resumed with each one's record. That is undefined if the
 * check was not sent: checks are off, too many have been sent, or its steps failed.
 */
export type Experiment<Result = void> = Generator<Check, Result, RoundRecord | undefined>;

// When each request of a round's race leaves. It is plain data, so it can be stored and sent to
// other hubs.
import { z } from 'zod';
import { HurrySchedule } from './hurry.ts';

/** An offset for each race step, by index. Steps beyond the end of the list have no offset. */
export const OffsetsMs = z.array(z.number().nonnegative());

/** A SQL statement before which one request is held while another runs. */
export const PausePoint = z.object({
  /** The request that is held and the one that runs meanwhile, by their index among a race's lanes. */
  lanes: z.tuple([z.int().nonnegative(), z.int().nonnegative()]),
  /** A hash of the statement without its values, and how many like it the request sends before it. */
  fingerprint: z.string(),
  occurrence: z.int().nonnegative(),
  /** Its number among the held request's statements, from 1. */
  statement: z.int().positive(),
  /** How long the second request may be silent before it counts as waiting on a lock elsewhere. */
  timeoutMs: z.number().positive(),
});
export type PausePoint = z.infer<typeof PausePoint>;

export const Schedule = z.discriminatedUnion('kind', [
  /** At one instant, but for each step's own `delay`. */
  z.object({
    kind: z.literal('together'),
    /** Picks the requests by their index among a race's lanes. Default: all. */
    lanes: z.array(z.int().nonnegative()).optional(),
  }),
  /** One at a time. `order` picks the requests by their place among a race's lanes. */
  z.object({
    kind: z.literal('in-turn'),
    order: z.array(z.int().nonnegative()).optional(),
    /** Each user does `before` and the race before the next begins. */
    whole: z.literal(true).optional(),
  }),
  /**
   * Each step's decisive request is sent at that step's offset after the release. The offset
   * replaces the step's `delay`.
   */
  z.object({ kind: z.literal('offsets'), offsetsMs: OffsetsMs }),
  PausePoint.extend({ kind: z.literal('pause') }),
  /** One tab's steps, with its requests or their responses kept back. */
  HurrySchedule,
]);
export type Schedule = z.infer<typeof Schedule>;

/** A schedule in which the requests overlap. */
export type RaceSchedule = Exclude<Schedule, { kind: 'in-turn' | 'hurry' }>;

/** The requests that a schedule sends, in order, by their index among a race's lanes. Undefined for all. */
export function getChosenLanes(schedule: Schedule): number[] | undefined {
  if (schedule.kind === 'in-turn') return schedule.order;
  return schedule.kind === 'together' || schedule.kind === 'pause' ? schedule.lanes : undefined;
}

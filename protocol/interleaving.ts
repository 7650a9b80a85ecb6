// What a finding shows of the database: the SQL of its requests, and the rows that differ.
import { z } from 'zod';

/** What a race did to the data. Worst first. */
export const ANOMALIES = [
  'passed-limit',
  'write-skew',
  'duplicate',
  'orphan',
  'resurrected-row',
  'lost-update',
  'deadlock',
  'constraint-error',
  'serialization-failure',
] as const;
export type Anomaly = (typeof ANOMALIES)[number];

/** `A` for lane 0. */
export function formatLane(lane: number): string {
  return lane < 26 ? String.fromCharCode(65 + lane) : `#${lane + 1}`;
}

export const InterleavedStatement = z.object({
  /** The index of the request that sent it. */
  lane: z.number(),
  /** Such as `POST /orders`. */
  request: z.string(),
  sql: z.string(),
  parameters: z.array(z.string().nullable()).optional(),
  /** Rows returned or affected. */
  rowCount: z.number().optional(),
  /** `code` is the SQLSTATE. */
  error: z.object({ code: z.string(), message: z.string() }).optional(),
  /** The request was paused before this statement while the other ran. */
  isHeld: z.literal(true).optional(),
  /** It waited on a lock. */
  isBlocked: z.literal(true).optional(),
  /**
   * The window goes from a `stale-read` to its `write`, and a `conflict` is what the read missed.
   * In a deadlock it goes from the first `lock` to the last `wait` for the other's lock.
   */
  role: z.enum(['stale-read', 'conflict', 'write', 'lock', 'wait']).optional(),
  /** It touches no table of the finding, so a view may fold it. */
  isUnrelated: z.literal(true).optional(),
  /** In a very long interleaving: how many statements before this one are left out. */
  omittedCount: z.number().optional(),
});
export type InterleavedStatement = z.infer<typeof InterleavedStatement>;

/** Null where there is no such row. */
const Row = z.record(z.string(), z.string().nullable()).nullable();

/** One row before the trial, after the race, and after the nearest sequential order. */
export const RowComparison = z.object({
  table: z.string(),
  before: Row,
  together: Row,
  inTurn: Row,
  /** The columns that identify the row or differ, which are those that a view shows first. */
  columns: z.array(z.string()),
});
export type RowComparison = z.infer<typeof RowComparison>;

/** The fields that a finding gains from `--database`. */
export const DatabaseEvidence = z.object({
  dialect: z.enum(['postgres', 'mysql']).optional(),
  anomaly: z.enum(ANOMALIES).optional(),
  /** The table or `table.column` of the anomaly, whichever requests show it. */
  subject: z.string().optional(),
  /** The statements of the requests, in the order in which the server got them. */
  interleaving: z.array(InterleavedStatement).optional(),
  /** What differs from the nearest order. */
  rows: z.array(RowComparison).optional(),
  /** That order's lanes, such as `[1, 0]`. */
  nearestOrder: z.array(z.number()).optional(),
  /** The SQL that `fix` refers to. */
  fixSql: z.string().optional(),
  /** With `--app`: what the app printed during that trial. */
  appLog: z.string().optional(),
});
export type DatabaseEvidence = z.infer<typeof DatabaseEvidence>;

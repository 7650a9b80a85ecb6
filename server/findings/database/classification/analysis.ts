import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import type { InterleavedStatement } from '../../../../protocol/interleaving.ts';
import type { RowPair } from './rows.ts';
import type { TracedStatement, Window } from './trace.ts';
import type { DatabaseRace, Diagnosis } from './types.ts';

/** What every detector is given. */
export interface Analysis {
  race: DatabaseRace;
  trace: TracedStatement[];
  pairs: RowPair[];
}

export interface Fix {
  text: string;
  sql?: string;
}

export interface Detection extends Pick<Diagnosis, 'anomaly' | 'subject' | 'message'> {
  cause: string;
  fix: Fix | undefined;
  roles: Map<TracedStatement, InterleavedStatement['role']>;
  /** The table whose rows are shown first, and its columns that matter. */
  table?: TableSchema;
  columns?: string[];
  /** Rows that the nearest order has too, without which the difference makes no sense. */
  context?: { table: TableSchema; before: DatabaseRow | null; after: DatabaseRow | null }[];
}

export type Detector = (analysis: Analysis) => Detection | undefined;

export function createRoles(window: Window | undefined): Detection['roles'] {
  if (!window) return new Map();
  const { read, conflict, write } = window;
  return new Map([
    [read, 'stale-read'],
    [conflict, 'conflict'],
    [write, 'write'],
  ]);
}

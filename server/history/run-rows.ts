import { InputError } from '../../protocol/errors.ts';
import { KIND_TITLES } from '../../protocol/finding-kinds.ts';
import type { Finding, RunSummary } from '../../protocol/report.ts';
import { stripControlCharacters } from '../report/index.ts';
import type { Database } from './database.ts';
import { toSearchText, getSearchWords } from './run-summary.ts';

export interface RunQuery {
  search?: string;
  limit?: number;
  offset?: number;
}

export interface StoredRun {
  run: RunSummary;
  /** Null once the run's end is stored. */
  lock: string | null;
}

function select(database: Database, where: string, ...values: (string | number)[]): StoredRun[] {
  return database
    .all<{ summary: string; lock: string | null }>(
      `SELECT summary, lock FROM runs WHERE ${where} ORDER BY started_ms DESC, rowid DESC LIMIT ? OFFSET ?`,
      ...values,
    )
    .map(({ summary, lock }) => ({ run: JSON.parse(summary) as RunSummary, lock }));
}

export function listRuns(database: Database, query: RunQuery): StoredRun[] {
  const words = (query.search ?? '').split(/\s+/).filter(Boolean).map(toSearchText);
  // A word also matches the titles of finding kinds, since the list of runs shows those titles.
  const spellings = words.map((word) => [
    word,
    ...Object.entries(KIND_TITLES).flatMap(([kind, title]) =>
      toSearchText(title).includes(word) ? ` ${kind} ` : [],
    ),
  ]);
  const matches = `NOT EXISTS (SELECT 1 FROM json_each(?) AS word WHERE NOT EXISTS (
    SELECT 1 FROM json_each(word.value) AS spelling WHERE instr(words, spelling.value) > 0))`;
  return select(database, matches, JSON.stringify(spellings), query.limit ?? -1, query.offset ?? 0);
}

/** Finds a run by its id, a unique prefix of the id, or `last`. */
export function findRun(database: Database, id: string): StoredRun {
  let found = select(database, 'id = ?', id, 1, 0);
  if (found.length === 0 && id === 'last') found = listRuns(database, { limit: 1 });
  else if (found.length === 0 && id) found = select(database, 'instr(id, ?) = 1', id, 2, 0);
  const [first, second] = found;
  if (first && !second) return first;
  throw new InputError(
    stripControlCharacters(
      first && second
        ? `"${id}" is the start of several runs, such as ${first.run.id} and ${second.run.id}. Give more of the id.`
        : `There is no run "${id}" in history. "startgate history" lists the runs.`,
    ),
  );
}

export function saveRun(
  database: Database,
  run: RunSummary,
  findings: Finding[],
  lock: string | null,
): void {
  database.run(
    `INSERT INTO runs VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
     SET lock = excluded.lock, summary = excluded.summary, words = excluded.words`,
    ...[
      run.id,
      Date.parse(run.startedAt),
      lock,
      JSON.stringify(run),
      getSearchWords(run, findings),
    ],
  );
}

import type { DatabaseContext } from '../context.ts';
import { tokenize } from './sql/tokenize.ts';

const DESTRUCTIVE_COMMAND = /^(?:(?:DROP|ALTER|RENAME) TABLE|DROP (?:SCHEMA|DATABASE|OWNED))$/;

/** The command of a statement in `sql` that drops or alters any of `tables`, as in `DROP TABLE`. */
export function findDestructiveDdl(
  sql: string,
  { dialect, tables }: DatabaseContext,
): string | undefined {
  if (!/\b(?:drop|alter|rename)\b/i.test(sql)) return undefined;
  const tokens = tokenize(sql, dialect);
  const tableNames = new Set(
    tables.map(({ name }) => name.slice(name.indexOf('.') + 1).toLowerCase()),
  );
  for (let start = 0, end; start < tokens.length; start = end + 1) {
    for (end = start; end < tokens.length && tokens[end]?.syntax !== ';';) end++;
    const [verb, object, ...rest] = tokens.slice(start, end);
    const command = `${verb?.syntax} ${object?.syntax}`.toUpperCase();
    if (!DESTRUCTIVE_COMMAND.test(command)) continue;
    // Any other table is temporary, or was created during the run.
    const isLogged = rest.some(({ value }) => tableNames.has(value.toLowerCase()));
    if (isLogged || object?.syntax !== 'table') return command;
  }
  return undefined;
}

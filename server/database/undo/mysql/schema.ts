import type { SchemaObject } from '../driver.ts';
import type { Query } from './catalog.ts';

/** For each view of information_schema: its schema column, the object's name and its definition. */
const SOURCES = {
  TABLES: ['TABLE_SCHEMA', 'TABLE_NAME', 'TABLE_TYPE, ENGINE'],
  COLUMNS: [
    'TABLE_SCHEMA',
    'TABLE_NAME',
    'ORDINAL_POSITION, COLUMN_NAME, COLUMN_TYPE, COLLATION_NAME, IS_NULLABLE, COLUMN_DEFAULT, EXTRA',
  ],
  STATISTICS: ['TABLE_SCHEMA', 'TABLE_NAME', 'INDEX_NAME, SEQ_IN_INDEX, COLUMN_NAME, NON_UNIQUE'],
  TABLE_CONSTRAINTS: ['TABLE_SCHEMA', 'TABLE_NAME', 'CONSTRAINT_NAME, CONSTRAINT_TYPE'],
  TRIGGERS: ['TRIGGER_SCHEMA', 'EVENT_OBJECT_TABLE', 'TRIGGER_NAME, SHA2(ACTION_STATEMENT, 256)'],
  VIEWS: ['TABLE_SCHEMA', 'TABLE_NAME', 'SHA2(VIEW_DEFINITION, 256)'],
  ROUTINES: ['ROUTINE_SCHEMA', 'ROUTINE_NAME', 'SHA2(ROUTINE_DEFINITION, 256)'],
};

const SCHEMA_SQL = Object.entries(SOURCES)
  .map(
    ([view, [schema, name, definition]]) =>
      `SELECT ${name} AS name, ${definition} FROM information_schema.${view} WHERE ${schema} = DATABASE()`,
  )
  .join(';');

/** A table that is dropped and created again differs too, since it has lost its triggers. */
export async function readSchema(query: Query): Promise<SchemaObject[]> {
  const rows = (await query<{ name: string }[]>(SCHEMA_SQL)).flat();
  return rows.map(({ name, ...definition }) => ({ name, definition: JSON.stringify(definition) }));
}

// Reads MySQL's tables.
import type { DatabaseRow, ForeignKey, TableSchema } from '../../../../protocol/database.ts';
import { type LoggedTable, type RowImage, computeTableId } from '../driver.ts';
import { type Column, decodeValue, quoteName, splitImage } from './values.ts';

/** Starts the name of each table, trigger and procedure of the undo log. */
export const PREFIX = '_startgate_';

export type Query = <Row>(sql: string, values?: unknown[]) => Promise<Row[]>;

export interface MysqlForeignKey extends ForeignKey {
  /** Such as `CASCADE`, `SET NULL` or `RESTRICT`. */
  rules: Record<'DELETE' | 'UPDATE', string>;
}

export interface MysqlTable extends LoggedTable {
  sqlName: string;
  columns: Column[];
  /** Generated columns follow from the others, so they are left out unless a key needs them. */
  imageColumns: Column[];
  indexedColumns: Set<string>;
  foreignKeys: MysqlForeignKey[];
  /** Whether a foreign key can reference `keyColumns`. */
  isReferenceable: boolean;
}

interface IndexPart {
  tableName: string;
  name: string;
  column: string | null;
  isUnique: number;
  isNullable: number;
  isPrefix: number;
}

interface ForeignKeyPart {
  tableName: string;
  name: string;
  column: string;
  referencedTable: string;
  referencedColumn: string;
}

export function formatIsOwnSql(column: string): string {
  return `LEFT(${column}, ${PREFIX.length}) = '${PREFIX}'`;
}

// The views are joined here, since MariaDB would open every database's tables for a join.
export async function readTables(query: Query): Promise<MysqlTable[]> {
  const readByTable = async <Row extends { tableName: string }>(
    sql: string,
  ): Promise<Map<string, Row[]>> =>
    Map.groupBy(await query<Row>(sql), ({ tableName }) => tableName);
  const tables = await query<{ name: string; options: string | null }>(`
    SELECT TABLE_NAME AS name, CREATE_OPTIONS AS options FROM information_schema.TABLES
    WHERE TABLE_SCHEMA = DATABASE() AND TABLE_TYPE = 'BASE TABLE' AND NOT ${formatIsOwnSql('TABLE_NAME')}
    ORDER BY TABLE_NAME`);
  const columnsByTable = await readByTable<
    Omit<Column, 'isGenerated' | 'isNullable'> & {
      tableName: string;
      extra: string;
      nullable: string;
    }
  >(`
    SELECT TABLE_NAME AS tableName, COLUMN_NAME AS name, COLUMN_TYPE AS type, DATA_TYPE AS dataType,
      CHARACTER_SET_NAME AS charset, COLLATION_NAME AS collation, EXTRA AS extra, IS_NULLABLE AS nullable
    FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE() ORDER BY ORDINAL_POSITION`);
  const indexParts = await readByTable<IndexPart>(`
    SELECT TABLE_NAME AS tableName, INDEX_NAME AS name, COLUMN_NAME AS \`column\`, NON_UNIQUE = 0 AS isUnique,
      NULLABLE = 'YES' AS isNullable, SUB_PART IS NOT NULL OR INDEX_TYPE <> 'BTREE' AS isPrefix
    FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE()
    ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX`);
  const foreignKeyParts = await readByTable<ForeignKeyPart>(`
    SELECT TABLE_NAME AS tableName, CONSTRAINT_NAME AS name, COLUMN_NAME AS \`column\`,
      IF(REFERENCED_TABLE_SCHEMA = TABLE_SCHEMA, REFERENCED_TABLE_NAME,
        CONCAT(REFERENCED_TABLE_SCHEMA, '.', REFERENCED_TABLE_NAME)) AS referencedTable,
      REFERENCED_COLUMN_NAME AS referencedColumn
    FROM information_schema.KEY_COLUMN_USAGE
    WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL ORDER BY ORDINAL_POSITION`);
  const rulesByTable = await readByTable<
    MysqlForeignKey['rules'] & { tableName: string; name: string }
  >(`
    SELECT TABLE_NAME AS tableName, CONSTRAINT_NAME AS name, DELETE_RULE AS \`DELETE\`, UPDATE_RULE AS \`UPDATE\`
    FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE CONSTRAINT_SCHEMA = DATABASE() ORDER BY CONSTRAINT_NAME`);

  return tables.map(({ name, options }) => {
    const columns = (columnsByTable.get(name) ?? []).map((column) => ({
      ...column,
      isGenerated: /(VIRTUAL|STORED) GENERATED/.test(column.extra),
      isNullable: column.nullable === 'YES',
      isAutoIncrement: column.extra.includes('auto_increment'),
    }));
    const indexedColumns = new Set(indexParts.get(name)?.flatMap(({ column }) => column ?? []));
    const uniqueIndexes = [
      ...Map.groupBy(indexParts.get(name) ?? [], (part) => part.name).values(),
    ].filter((parts) => parts.every(({ isUnique, column }) => isUnique && column !== null));
    const listColumns = (parts: IndexPart[] = []): string[] =>
      parts.flatMap(({ column }) => column ?? []);
    const primaryKey = uniqueIndexes.find(([part]) => part?.name === 'PRIMARY');
    const key = uniqueIndexes.find((parts) => !parts.some(({ isNullable }) => isNullable));
    const foreignKeys = (rulesByTable.get(name) ?? []).map((rules) => {
      const parts = foreignKeyParts.get(name)?.filter((part) => part.name === rules.name) ?? [];
      const referencedTable = parts[0]?.referencedTable ?? '';
      // The constraint keeps the letter case in which it was written.
      const findName = (written: string): string =>
        columnsByTable
          .get(referencedTable)
          ?.find((column) => column.name.toLowerCase() === written.toLowerCase())?.name ?? written;
      const referencedColumns = parts.map(({ referencedColumn }) => findName(referencedColumn));
      return {
        columns: parts.map(({ column }) => column),
        referencedTable,
        referencedColumns,
        rules,
      };
    });
    const keyColumns = listColumns(key);
    const imageColumns = columns.filter(
      (column) => !column.isGenerated || keyColumns.includes(column.name),
    );
    const schema: TableSchema = {
      name,
      columns: imageColumns.map(({ name, type, isAutoIncrement }) => ({
        name,
        type,
        isAutoIncrement,
      })),
      primaryKey: listColumns(primaryKey),
      uniqueKeys: uniqueIndexes.filter((parts) => parts !== primaryKey).map(listColumns),
      foreignKeys: foreignKeys.map(({ rules, ...foreignKey }) => foreignKey),
    };
    const decodeRow = (image: RowImage): DatabaseRow => {
      const values = splitImage(image);
      return Object.fromEntries(
        imageColumns.map((column, index) => [
          column.name,
          decodeValue(column, values[index] ?? null),
        ]),
      );
    };
    return {
      id: computeTableId([
        name,
        imageColumns.map(({ name, dataType, charset }) => [name, dataType, charset]),
      ]),
      sqlName: quoteName(name),
      isReferenceable:
        key?.every(({ isPrefix }) => !isPrefix) === true && !options?.includes('partitioned'),
      ...{ schema, keyColumns, decodeRow, columns, imageColumns, indexedColumns, foreignKeys },
    };
  });
}

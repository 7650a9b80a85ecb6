// MySQL's JSON holds SQL decimals, dates and blobs, which a row's image has only as text. So each
// replaced document is also copied in its binary form, and a rollback restores that copy.
import { hash } from 'node:crypto';
import type { RowImage } from '../driver.ts';
import { type MysqlTable, PREFIX } from './catalog.ts';
import { type Column, getValueKind } from './values.ts';

const TABLE = `${PREFIX}documents`;

export const DOCUMENTS_TABLE_SQL = `CREATE TABLE IF NOT EXISTS ${TABLE} (
  id bigint unsigned PRIMARY KEY, image_hash char(64), table_id char(16), column_index int,
  document json, KEY (image_hash)) ENGINE = InnoDB CHARSET = ascii`;

/** None on MariaDB, whose JSON is text. */
export function listDocumentColumns({ imageColumns }: MysqlTable): Column[] {
  return imageColumns.filter((column) => getValueKind(column) === 'json' && !column.isGenerated);
}

/** The statements that copy the documents of the row whose image is `imageSql`. */
export function formatSaveDocumentsSql(
  table: MysqlTable,
  imageSql: string,
  getReference: (columnName: string) => string,
): string {
  const statements = listDocumentColumns(table).map(
    (column) => `INSERT INTO ${TABLE} VALUES (UUID_SHORT(), SHA2(${imageSql}, 256), '${table.id}',
      ${table.imageColumns.indexOf(column)}, ${getReference(column.name)});`,
  );
  return statements.join(' ');
}

/** The first copy of a document of the row `image`, or `textSql` if there is none. */
export function formatDocumentSql(
  table: MysqlTable,
  image: RowImage,
  columnIndex: number,
  textSql: string,
): string {
  const imageHash = hash('sha256', Buffer.from(image, 'latin1'));
  return `COALESCE((SELECT document FROM ${TABLE} FORCE INDEX (image_hash)
    WHERE image_hash = '${imageHash}' AND table_id = '${table.id}' AND column_index = ${columnIndex}
    ORDER BY id LIMIT 1), CAST(${textSql} AS JSON))`;
}

// Writes a rollback's rows in MySQL, in a session with no foreign key checks.
import type { ImageChange, RowImage } from '../driver.ts';
import { type MysqlTable, PREFIX, type Query } from './catalog.ts';
import { formatDocumentSql } from './documents.ts';
import {
  formatHex,
  formatImageSql,
  formatLiteral,
  getValueKind,
  quoteName,
  splitImage,
} from './values.ts';

/** In hexadecimal, a few of these still fit the smallest default of max_allowed_packet, 4 MB. */
export const CHUNK_LENGTH = 256 * 1024;
const ROWS_PER_STATEMENT = 100;

type Groups = Map<MysqlTable, ImageChange[]>;

/** An update is a delete and an insert, so unique values can swap and ON UPDATE does not apply. */
export async function writeRows(query: Query, groups: Groups): Promise<void> {
  const batch = new StatementBatch(query);
  for (const [table, changes] of groups) {
    const removed = changes.flatMap(({ before }) => before ?? []);
    // A few keys are looked up one by one, since a scan would wait for other rows' locks.
    const isBulk = table.keyColumns.length > 0 && removed.length > ROWS_PER_STATEMENT;
    for (const images of groupImages(removed, isBulk ? ROWS_PER_STATEMENT : 1)) {
      const condition = images.map((image) => formatCondition(table, image, batch)).join(' OR ');
      await batch.add(`DELETE FROM ${table.sqlName} WHERE ${condition} LIMIT ${images.length}`);
    }
    const names = table.imageColumns
      .filter((column) => !column.isGenerated)
      .map(({ name }) => quoteName(name));
    for (const images of groupImages(
      changes.flatMap(({ after }) => after ?? []),
      ROWS_PER_STATEMENT,
    )) {
      const rows = images.map((image) => formatRow(table, image, batch));
      await batch.add(`INSERT INTO ${table.sqlName} (${names.join()}) VALUES ${rows.join()}`);
    }
  }
  await batch.flush();
}

export async function lockRows(query: Query, groups: Groups): Promise<void> {
  const batch = new StatementBatch(query);
  for (const [table, changes] of groups) {
    for (const image of changes.flatMap(({ before }) => before ?? []))
      await batch.add(
        `SELECT 1 FROM ${table.sqlName} WHERE ${formatCondition(table, image, batch)} FOR UPDATE`,
      );
  }
  await batch.flush();
}

function groupImages(images: RowImage[], maxCount: number): RowImage[][] {
  const groups: RowImage[][] = [];
  let length = 0;
  for (const image of images) {
    const group = groups.at(-1);
    length += image.length;
    if (group && group.length < maxCount && length <= CHUNK_LENGTH) group.push(image);
    else {
      groups.push([image]);
      length = image.length;
    }
  }
  return groups;
}

function formatRow(table: MysqlTable, image: RowImage, batch: StatementBatch): string {
  const values = splitImage(image);
  const literals = table.imageColumns.flatMap((column, index) => {
    if (column.isGenerated) return [];
    const literal = formatLiteral(column, values[index] ?? null, batch.formatBytes);
    if (getValueKind(column) !== 'json') return literal;
    return formatDocumentSql(table, image, index, literal);
  });
  return `(${literals.join()})`;
}

/** With no key, it compares the whole image, after the columns that are cheap or indexed. */
function formatCondition(table: MysqlTable, image: RowImage, batch: StatementBatch): string {
  const { imageColumns, keyColumns, indexedColumns } = table;
  const values = splitImage(image);
  const conditions = imageColumns.flatMap((column, index) => {
    const isSelective = keyColumns.length
      ? keyColumns.includes(column.name)
      : indexedColumns.has(column.name) || getValueKind(column) === 'integer';
    if (!isSelective) return [];
    return `${quoteName(column.name)} <=> ${formatLiteral(column, values[index] ?? null, batch.formatBytes)}`;
  });
  if (keyColumns.length === 0)
    conditions.push(
      `${formatImageSql(imageColumns, ({ name }) => quoteName(name))} = ${batch.formatBytes(image)}`,
    );
  return conditions.join(' AND ');
}

/** Sends many statements in one packet, and a long value in several. */
class StatementBatch {
  readonly #query: Query;
  #text = '';
  #setupStatements: string[] = [];
  #variableCount = 0;
  #inlineLength = 0;

  constructor(query: Query) {
    this.#query = query;
  }

  /** An expression for use in the next statement. */
  readonly formatBytes = (bytes: string, charset = 'binary'): string => {
    if (this.#inlineLength + bytes.length <= CHUNK_LENGTH) {
      this.#inlineLength += bytes.length;
      return `_${charset} ${formatHex(bytes)}`;
    }
    const variable = `@${PREFIX}value_${this.#variableCount++}`;
    this.#setupStatements.push(`SET ${variable} = _binary ''`);
    for (let start = 0; start < bytes.length; start += CHUNK_LENGTH) {
      const chunk = formatHex(bytes.slice(start, start + CHUNK_LENGTH));
      this.#setupStatements.push(`SET ${variable} = CONCAT(${variable}, ${chunk})`);
    }
    return `CONVERT(${variable} USING ${charset})`;
  };

  async add(sql: string): Promise<void> {
    const statements = [...this.#setupStatements, sql];
    [this.#setupStatements, this.#variableCount, this.#inlineLength] = [[], 0, 0];
    for (const statement of statements) {
      this.#text += `${statement};`;
      if (this.#text.length > CHUNK_LENGTH) await this.flush();
    }
  }

  async flush(): Promise<void> {
    if (this.#text) await this.#query(this.#text);
    this.#text = '';
  }
}

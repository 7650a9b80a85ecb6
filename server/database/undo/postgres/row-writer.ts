// Writes a rollback's rows in PostgreSQL.
import { escapeIdentifier } from 'pg';
import type { ConstraintMode, ImageChange, RowImage } from '../driver.ts';
import type { PostgresTable, Query, Suspension } from './catalog.ts';
import { RESTORE_SEQUENCES_SQL, formatImageSql } from './triggers.ts';

// A NOT VALID check may reject a row that existed before. An owner cannot disable a foreign key.
const CONSTRAINTS_SQL = `
  SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname) AS "suspendSql",
    format('ALTER TABLE %1$s ADD CONSTRAINT %2$I %3$s; COMMENT ON CONSTRAINT %2$I ON %1$s IS %4$L',
      conrelid::regclass, conname, pg_get_constraintdef(oid), obj_description(oid, 'pg_constraint')) AS "resumeSql"
  FROM pg_constraint
  WHERE conrelid <> 0 AND conparentid = 0 AND coninhcount = 0 AND (
    contype IN ('c', 'n') AND NOT convalidated
    OR contype = 'f' AND $2 AND ARRAY[conrelid, confrelid] && $1::oid[])`;

export class RowWriter {
  readonly #query: Query;
  readonly #encoding: string;
  /** Whether the session is a replica, in which foreign keys and ordinary triggers do not fire. */
  readonly #isReplica: boolean;
  /** Where rows of tables with no key were written, which saves a scan to find them. */
  readonly #locations = new Map<string, Set<string>>();

  constructor(query: Query, encoding: string, isReplica: boolean) {
    this.#query = query;
    this.#encoding = encoding;
    this.#isReplica = isReplica;
  }

  addLocation(tableId: string, image: RowImage, location: string): void {
    this.#locations.getOrInsert(tableId + image, new Set()).add(location);
  }

  async write(groups: Map<PostgresTable, ImageChange[]>, mode: ConstraintMode): Promise<void> {
    const tables = [...groups.keys()];
    const suspensions: Suspension[] = tables.flatMap(({ sqlName, suspensions }) =>
      suspensions
        .filter(({ firesOn }) => firesOn !== (this.#isReplica ? 'O' : 'R'))
        .map(({ suspendSql, resumeSql }) => ({
          suspendSql: `ALTER TABLE ONLY ${sqlName} ${suspendSql}`,
          resumeSql: `ALTER TABLE ONLY ${sqlName} ${resumeSql}`,
        })),
    );
    const oids = tables.flatMap(({ oid, rootOid }) => [oid, rootOid]);
    const constraints =
      mode === 'enforce'
        ? []
        : await this.#query<Suspension>(CONSTRAINTS_SQL, [oids, !this.#isReplica]);
    const suspendSql = [...suspensions, ...constraints].map((item) => item.suspendSql);
    const resumed = mode === 'ignore' ? suspensions : [...suspensions, ...constraints];

    await this.#query(['SET CONSTRAINTS ALL IMMEDIATE', ...suspendSql].join(';'));
    await this.#writeRows(groups, mode === 'enforce' && !this.#isReplica);
    await this.#query([...resumed.map((item) => item.resumeSql), RESTORE_SEQUENCES_SQL].join(';'));
  }

  /**
   * One statement for all tables, since foreign keys are checked and cascade only at its end.
   * Where they are enforced, a row must be updated in place: deleting it would cascade.
   */
  async #writeRows(groups: Map<PostgresTable, ImageChange[]>, isInPlace: boolean): Promise<void> {
    const steps: string[] = [];
    const values: unknown[] = [];
    // Counting the previous step's rows makes it run first, and so free its unique values.
    const addStep = (sql: string): void => {
      const order = steps.length ? `(SELECT count(*) FROM step${steps.length - 1}) >= 0` : 'true';
      steps.push(`step${steps.length} AS (${sql} ${order} RETURNING 1)`);
    };
    for (const [table, changes] of groups) {
      const { sqlName, key, columns } = table;
      const formatSource = (images: RowImage[]): string =>
        `unnest(${this.#formatImages(values.push(encodeImages(images)))}::${sqlName}[]) AS source`;
      const keyCondition = key?.columns
        .map(escapeIdentifier)
        .map(
          (name, index) =>
            `target.${name} OPERATOR(${key.operatorSchemas[index]}.=) source.${name}`,
        )
        .join(' AND ');
      const stored = columns.filter(({ generated }) => !generated);
      const assignments = stored
        .filter(({ identity }) => identity !== 'a')
        .map(({ name }) => `${escapeIdentifier(name)} = source.${escapeIdentifier(name)}`);
      const { updates = [], others = [] } = Object.groupBy(changes, ({ before, after }) =>
        isInPlace && assignments.length && before !== null && after !== null ? 'updates' : 'others',
      );
      const removed = others.flatMap(({ before }) => before ?? []);
      const added = others.flatMap(({ after }) => after ?? []);

      const deleteSql = `DELETE FROM ONLY ${sqlName} AS target`;
      if (removed.length > 0 && key) {
        addStep(`${deleteSql} USING ${formatSource(removed)} WHERE ${keyCondition} AND`);
      } else if (removed.length > 0) {
        const index = values.push(await this.#locateRows(table, removed));
        addStep(`${deleteSql} WHERE ctid = ANY($${index}::tid[]) AND`);
      }
      if (updates.length > 0) {
        const source = formatSource(updates.flatMap(({ after }) => after ?? []));
        addStep(
          `UPDATE ONLY ${sqlName} AS target SET ${assignments.join()} FROM ${source} WHERE ${keyCondition} AND`,
        );
      }
      if (added.length > 0) {
        const names = stored.map(({ name }) => escapeIdentifier(name)).join();
        addStep(`INSERT INTO ${sqlName} ${names && `(${names})`} OVERRIDING SYSTEM VALUE
          SELECT ${names} FROM ${formatSource(added)} WHERE`);
      }
    }
    await this.#query(`WITH ${steps.join()} SELECT`, values);
  }

  /** One `ctid` for each of `images` that the table has. */
  async #locateRows(table: PostgresTable, images: RowImage[]): Promise<string[]> {
    const imageSql = formatImageSql(table);
    const find = async (condition: string, value: unknown): Promise<string[]> => {
      const rows = await this.#query<{ ctid: string; image: Buffer }>(
        `SELECT ctid, convert_to(${imageSql}, '${this.#encoding}') AS image
         FROM ONLY ${table.sqlName} AS target WHERE ${condition}`,
        [value],
      );
      const rowsByImage = Map.groupBy(rows, ({ image }) => image.toString('latin1'));
      return images.flatMap((image) => rowsByImage.get(image)?.pop()?.ctid ?? []);
    };
    const distinctImages = [...new Set(images)];
    const hints = distinctImages.flatMap((image) => [
      ...(this.#locations.get(table.id + image) ?? []),
    ]);
    const locations = await find('ctid = ANY($1::tid[])', hints);
    if (locations.length === images.length) return locations;
    return find(
      `${imageSql} IN (SELECT unnest(${this.#formatImages(1)}))`,
      encodeImages(distinctImages),
    );
  }

  #formatImages(parameterIndex: number): string {
    return `ARRAY(SELECT convert_from(image, '${this.#encoding}') FROM unnest($${parameterIndex}::bytea[]) AS image)`;
  }
}

function encodeImages(images: RowImage[]): Buffer[] {
  return images.map((image) => Buffer.from(image, 'latin1'));
}

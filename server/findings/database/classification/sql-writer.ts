import type { DatabaseRow, TableSchema } from '../../../../protocol/database.ts';
import type { Condition } from '../sql/parse-statement.ts';
import type { Analysis } from './analysis.ts';

const MAX_NAME_LENGTH = 63;

/** Writes the SQL of a fix, in the app's dialect. */
export class SqlWriter {
  readonly isPostgres: boolean;
  /** An app that quotes no name has no reserved word among the names that it uses. */
  readonly #isQuotingAll: boolean;

  constructor({ race, trace }: Analysis) {
    this.isPostgres = race.dialect === 'postgres';
    this.#isQuotingAll =
      trace.length === 0 ||
      trace.some(({ parsed }) => parsed.tokens.some(({ type }) => type === 'identifier'));
  }

  formatName(name: string): string {
    const plainName = this.isPostgres ? /^[a-z_][a-z\d_]*$/ : /^[a-z_]\w*$/i;
    if (!this.#isQuotingAll && plainName.test(name)) return name;
    const quote = this.isPostgres ? '"' : '`';
    return quote + name.replaceAll(quote, quote + quote) + quote;
  }

  formatNames(names: string[]): string {
    return names.map((name) => this.formatName(name)).join(', ');
  }

  formatTable({ name }: TableSchema): string {
    return name
      .split('.')
      .map((part) => this.formatName(part))
      .join('.');
  }

  /** Both databases compare a quoted number with a numeric column, so text is the safe form. */
  formatLiteral(value: string | null, type = ''): string {
    if (value === null) return 'NULL';
    if (/^-?\d+(?:\.\d+)?$/.test(value) && /int|serial|numeric|decimal/i.test(type)) return value;
    const escaped = this.isPostgres ? value : value.replaceAll('\\', '\\\\');
    return `'${escaped.replaceAll("'", "''")}'`;
  }

  formatColumnValue(table: TableSchema, column: string, value: string | null): string {
    return this.formatLiteral(value, table.columns.find(({ name }) => name === column)?.type);
  }

  /** Selects the rows of `table` that have all the values of `cells`. */
  formatCondition(table: TableSchema, cells: DatabaseRow): string {
    return Object.entries(cells)
      .map(
        ([column, value]) =>
          `${this.formatName(column)} ${value === null ? 'IS' : '='} ${this.formatColumnValue(table, column, value)}`,
      )
      .join(' AND ');
  }

  /** Undefined if `table` has no primary key. */
  formatKeyCondition(table: TableSchema, row: DatabaseRow): string | undefined {
    const cells = table.primaryKey.map((column) => [column, row[column] ?? null] as const);
    return this.formatCondition(table, Object.fromEntries(cells)) || undefined;
  }

  /** Writes an `=` or `<>` condition of a statement again, with its parameters filled in. */
  formatComparison(table: TableSchema, { column, operator, values }: Condition): string {
    const literals = values.map(({ text, token }) =>
      token.syntax ? token.syntax.toUpperCase() : this.formatColumnValue(table, column, text),
    );
    const [name, isEquality] = [this.formatName(column), operator === '='];
    if (literals.length > 1)
      return `${name} ${isEquality ? 'IN' : 'NOT IN'} (${literals.join(', ')})`;
    if (values[0]?.text === null) return `${name} ${isEquality ? 'IS' : 'IS NOT'} NULL`;
    return `${name} ${operator} ${literals.join()}`;
  }

  /** With `isOrdered`, it locks several rows in the order of their key, so that it cannot deadlock. */
  formatLockingRead(table: TableSchema, condition: string, isOrdered = false): string {
    const order =
      isOrdered && table.primaryKey.length > 0
        ? ` ORDER BY ${this.formatNames(table.primaryKey)}`
        : '';
    return `SELECT 1 FROM ${this.formatTable(table)}${condition && ` WHERE ${condition}`}${order} FOR UPDATE;`;
  }

  formatUniqueIndex(
    table: TableSchema,
    keys: Pick<Condition, 'column' | 'wrapper'>[],
    predicate = '',
  ): string {
    const name = [table.name.split('.').at(-1), ...keys.map(({ column }) => column), 'key'].join(
      '_',
    );
    const expressions = keys.map(({ column, wrapper }) =>
      wrapper ? `${wrapper}(${this.formatName(column)})` : this.formatName(column),
    );
    const target = `${this.formatTable(table)} (${expressions.join(', ')})`;
    return `CREATE UNIQUE INDEX ${this.formatName(name.slice(0, MAX_NAME_LENGTH))} ON ${target}${predicate && ` WHERE ${predicate}`};`;
  }
}

// Identifies a statement from trial to trial, whatever its values are.
import { hash } from 'node:crypto';
import type { DatabaseDialect, SqlStatement } from '../../../protocol/database.ts';

/** A bulk insert differs from another in its first characters, if at all. */
const MAX_SHAPE_CHARS = 20_000;
const COMMENT = String.raw`/\*[^]*?(?:\*/|$)|--.*`;
const NUMBER = String.raw`\$\d+|(?<![\w$])-?\d[\w.]*|\b(?:true|false|null)\b`;
const VALUES = {
  postgres: new RegExp(
    String.raw`${COMMENT}|\be'(?:[^'\\]|\\[^])*(?:'|$)|'[^']*(?:'|$)|\$([a-z_]*)\$[^]*?(?:\$\1\$|$)|${NUMBER}`,
    'g',
  ),
  mysql: new RegExp(
    String.raw`${COMMENT}|'(?:[^'\\]|\\[^])*(?:'|$)|"(?:[^"\\]|\\[^])*(?:"|$)|${NUMBER}`,
    'g',
  ),
};
const TRANSACTION_END = /^(?:commit|end|abort|rollback(?! to))\b/;

/** The SQL in lower case, with no comments, and with one `?` for each value or list of values. */
export function getStatementShape(sql: string, dialect: DatabaseDialect): string {
  return sql
    .slice(0, MAX_SHAPE_CHARS)
    .toLowerCase()
    .replace(VALUES[dialect], (match) => (/^(?:\/\*|--)/.test(match) ? ' ' : '?'))
    .replace(/\s+/g, ' ')
    .replace(/\?(?: ?,? ?\?)+/g, '?')
    .replace(/\(\?\)(?: ?, ?\(\?\))+/g, '(?)')
    .trim();
}

export const isTransactionStart = (sql: string): boolean =>
  /^\s*(?:begin|start transaction)\b[^;]*;?\s*$/i.test(sql);

export const isWriteStatement = (sql: string): boolean =>
  /^\s*(?:\/\*[^]*?\*\/\s*)?(?:insert|update|delete|replace|merge)\b/i.test(sql);

export const isTransactionEnd = (shape: string): boolean => TRANSACTION_END.test(shape);

/**
 * Returns a function that fingerprints each statement, in the order in which they are sent. Every
 * COMMIT has the same SQL, so its fingerprint includes the statement before it on its connection.
 */
export function createFingerprinter(dialect: DatabaseDialect): (statement: SqlStatement) => string {
  const previousShapes = new Map<number, string>();
  return ({ sql, connectionId }) => {
    const shape = getStatementShape(sql, dialect);
    const context = isTransactionEnd(shape) ? previousShapes.get(connectionId) : undefined;
    previousShapes.set(connectionId, shape);
    return hash('sha256', `${context ?? ''}\n${shape}`).slice(0, 12);
  };
}

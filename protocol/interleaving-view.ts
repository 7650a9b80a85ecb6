// How every view presents a finding's statements and rows.
import type { DatabaseRow } from './database.ts';
import { type InterleavedStatement, type RowComparison, formatLane } from './interleaving.ts';

export type InterleavingEntry = { lane: number; isInWindow: boolean } & (
  | { statement: InterleavedStatement }
  /** `foldedCount` includes the statements that the report omits. */
  | { folded: InterleavedStatement[]; foldedCount: number }
);

const TRANSACTION_CONTROL = /^\s*(?:begin|start transaction|commit|rollback)\b/i;
const MAX_SELECT_LIST_LENGTH = 40;
const ROLE_NOTES = {
  'stale-read': 'stale read',
  lock: 'takes a lock',
  conflict: 'conflict',
  write: 'write',
  wait: "needs the other's lock",
};

export function listLanes(statements: InterleavedStatement[]): { lane: number; request: string }[] {
  const lanes = new Map(statements.map(({ lane, request }) => [lane, { lane, request }]));
  return [...lanes.values()].sort((a, b) => a.lane - b.lane);
}

/** If the conflict came after the write, the write took effect only at its COMMIT. */
function findWindowEnd(statements: InterleavedStatement[]): number {
  const end = statements.findLastIndex(({ role }) => role === 'write' || role === 'wait');
  if (statements.findLastIndex(({ role }) => role === 'conflict') < end) return end;
  const commitIndex = statements.findIndex(
    ({ lane, sql }, index) =>
      index > end && lane === statements[end]?.lane && TRANSACTION_CONTROL.test(sql),
  );
  return Math.max(end, commitIndex);
}

function isMarked({ role, isHeld, isBlocked, error }: InterleavedStatement): boolean {
  return Boolean(role ?? isHeld ?? isBlocked ?? error);
}

/**
 * If there are more than `maxShownCount`, it folds each lane's runs of unrelated statements, and then
 * all but the marked ones and the ends of their transactions.
 */
export function foldStatements(
  statements: InterleavedStatement[],
  maxShownCount: number,
): InterleavingEntry[] {
  const start = statements.findIndex(({ role }) => role === 'stale-read' || role === 'lock');
  const end = findWindowEnd(statements);
  const related = statements.filter(
    ({ isUnrelated }) => !isUnrelated || statements.length <= maxShownCount,
  );
  const essential = related.filter((each) => isMarked(each) || TRANSACTION_CONTROL.test(each.sql));
  const isTooLong = related.length > maxShownCount;
  const shown = new Set(
    (isTooLong && related.some(({ role }) => role) ? essential : related).filter(
      (each, index) => index < maxShownCount || isMarked(each),
    ),
  );
  const entries: InterleavingEntry[] = [];
  for (const [index, statement] of statements.entries()) {
    const { lane, omittedCount = 0 } = statement;
    const isInWindow = start >= 0 && index >= start && index <= end;
    const folded = shown.has(statement) ? [] : [statement];
    const foldedCount = folded.length + omittedCount;
    const last = entries.at(-1);
    if (last && 'folded' in last && last.lane === lane) {
      last.folded.push(...folded);
      last.foldedCount += foldedCount;
    } else if (foldedCount > 0) {
      entries.push({ lane, isInWindow: isInWindow && index > start, folded, foldedCount });
    }
    if (shown.has(statement)) entries.push({ lane, isInWindow, statement });
  }
  return entries;
}

/** On one line. A statement over `maxLength` loses its select list, its qualifiers, and then its middle. */
export function abbreviateSql(sql: string, maxLength: number): string {
  let text = sql.replace(/\s+/g, ' ').trim();
  if (text.length <= maxLength) return text;
  text = text.replace(
    /^(select (?:distinct )?)(.*?)( from )/i,
    (whole, verb: string, list: string, from: string) =>
      list.length > MAX_SELECT_LIST_LENGTH ? `${verb}…${from}` : whole,
  );
  if (text.length > maxLength && !/ join /i.test(text))
    text = text.replace(/(["`])\w+\1\.(?=\1)/g, '');
  if (text.length <= maxLength) return text;
  const tailLength = Math.floor(maxLength / 3);
  return `${text.slice(0, maxLength - tailLength - 3)} … ${text.slice(-tailLength)}`;
}

export function formatSqlValue(value: string | null, maxLength = Infinity): string {
  if (value === null) return 'NULL';
  if (/^(?:-?\d+(?:\.\d+)?|‹\w+›)$/.test(value)) return value;
  return `'${value.length > maxLength ? `${value.slice(0, maxLength - 1)}…` : value}'`;
}

/** Such as `$1 = 7, $2 = 'Issue'`, or the values alone for placeholders that have no number. */
export function formatParameters(
  { sql, parameters = [] }: InterleavedStatement,
  maxLength: number,
): string {
  const isNumbered = /\$\d/.test(sql);
  const values = parameters.map(
    (value, index) => `${isNumbered ? `$${index + 1} = ` : ''}${formatSqlValue(value, maxLength)}`,
  );
  return values.length === 0 || isNumbered ? values.join(', ') : `with ${values.join(', ')}`;
}

/** What the server answered, if that says anything. */
export function formatResult({ sql, rowCount, error }: InterleavedStatement): string | undefined {
  if (error) return `error ${error.code}: ${error.message}`;
  if (rowCount === undefined || TRANSACTION_CONTROL.test(sql)) return undefined;
  return `${rowCount} ${rowCount === 1 ? 'row' : 'rows'}`;
}

/** The statement's part in the race. */
export function listStatementNotes({ role, isHeld, isBlocked }: InterleavedStatement): string[] {
  return [
    ...(role ? [ROLE_NOTES[role]] : []),
    ...(isHeld ? ['held until now'] : []),
    ...(isBlocked && role !== 'wait' ? ['waited on a lock'] : []),
  ];
}

/** Such as `B, then A`. */
export function formatOrder(lanes: number[]): string {
  return lanes.length === 1
    ? `${formatLane(lanes[0] as number)} alone`
    : lanes.map(formatLane).join(', then ');
}

/** For a version of a row that is null. */
export function formatAbsence({ before }: RowComparison): string {
  return before ? 'deleted' : 'no row';
}

export function isRowDifferent({ together, inTurn }: RowComparison): boolean {
  return JSON.stringify(together) !== JSON.stringify(inTurn);
}

export function isCellDifferent(
  row: DatabaseRow,
  other: DatabaseRow | null,
  column: string,
): boolean {
  return other !== null && row[column] !== other[column];
}

// A finding's SQL as lanes, its rows, and the app's log.
import type { DatabaseRow } from '../../../protocol/database.ts';
import {
  type InterleavingEntry,
  abbreviateSql,
  foldStatements,
  formatAbsence,
  formatOrder,
  formatParameters,
  formatResult,
  formatSqlValue,
  isRowDifferent,
  listLanes,
  listStatementNotes,
} from '../../../protocol/interleaving-view.ts';
import {
  type DatabaseEvidence,
  type RowComparison,
  formatLane,
} from '../../../protocol/interleaving.ts';
import { formatCount, truncateText } from '../format-text.ts';
import { stripControlCharacters } from '../plain.ts';
import type { Palette } from './colour.ts';
import { formatField, formatParagraph } from './layout.ts';

const MAX_STATEMENTS = 14;
const MAX_SQL_LENGTH = 200;
const MAX_VALUE_LENGTH = 40;
const MAX_ROWS = 4;
const MAX_LOG_LINES = 10;
/** How far the last lane is indented. */
const LANES_WIDTH = 16;

export function formatDatabaseLines(evidence: DatabaseEvidence, colours: Palette): string[] {
  return [
    ...formatInterleaving(evidence, colours),
    ...formatRows(evidence, colours),
    ...formatAppLog(evidence),
  ];
}

function formatInterleaving({ interleaving = [] }: DatabaseEvidence, colours: Palette): string[] {
  const lanes = listLanes(interleaving);
  const entries = foldStatements(interleaving, MAX_STATEMENTS);
  const step = Math.floor(LANES_WIDTH / Math.max(1, lanes.length - 1));
  return [
    ...lanes.flatMap(({ lane, request }, index) =>
      formatField(index === 0 ? 'SQL' : '', `${formatLane(lane)} is ${request}`),
    ),
    ...entries.flatMap((entry, index) => {
      const indent = ' '.repeat(step * lanes.findIndex(({ lane }) => lane === entry.lane));
      const lines = formatEntry(entry, `      ${indent}${formatLane(entry.lane)}  `);
      const paint = 'folded' in entry ? colours.dim : entry.statement.role ? colours.bold : String;
      return lines.map((line, lineIndex) => {
        const isFirst = lineIndex === 0 && !entries[index - 1]?.isInWindow;
        const isLast = lineIndex === lines.length - 1 && !entries[index + 1]?.isInWindow;
        const bracket = entry.isInWindow ? colours.red(isFirst ? '┌' : isLast ? '└' : '│') : ' ';
        return `    ${bracket}${paint(line.slice(5))}`;
      });
    }),
  ];
}

function formatEntry(entry: InterleavingEntry, prefix: string): string[] {
  if ('folded' in entry)
    return formatParagraph(`… ${formatCount(entry.foldedCount, 'other statement')}`, prefix);
  const { statement } = entry;
  const indent = ' '.repeat(prefix.length);
  const parameters = truncateText(formatParameters(statement, MAX_VALUE_LENGTH), MAX_SQL_LENGTH);
  const outcome = [formatResult(statement) ?? [], listStatementNotes(statement)].flat().join('; ');
  return [
    ...formatParagraph(abbreviateSql(statement.sql, MAX_SQL_LENGTH), prefix),
    ...(parameters ? formatParagraph(parameters, `${indent}  `) : []),
    ...(outcome ? formatParagraph(truncateText(outcome, MAX_SQL_LENGTH), `${indent}→ `) : []),
  ];
}

function formatRows({ rows = [], nearestOrder }: DatabaseEvidence, colours: Palette): string[] {
  if (rows.length === 0) return [];
  const order = nearestOrder
    ? `the nearest order is ${formatOrder(nearestOrder)}`
    : 'no request succeeded';
  const hiddenCount = rows.length - MAX_ROWS;
  return [
    ...formatField('Rows', order),
    ...rows
      .slice(0, MAX_ROWS)
      .flatMap((row, index) => [
        ...(row.table === rows[index - 1]?.table && !row.before
          ? []
          : formatParagraph(row.table, '    ')),
        ...formatRow(row, colours),
      ]),
    ...(hiddenCount > 0
      ? formatParagraph(`and ${hiddenCount} more, in the HTML and JSON reports`, '    ')
      : []),
  ];
}

function formatRow(comparison: RowComparison, colours: Palette): string[] {
  const { before, together, inTurn, columns } = comparison;
  const formatVersion = (label: string, row: DatabaseRow | null, isMarked = false): string[] => {
    const cells = columns.map(
      (column) => `${column} = ${formatSqlValue(row?.[column] ?? null, MAX_VALUE_LENGTH)}`,
    );
    const text = row ? cells.join(', ') || 'a row' : formatAbsence(comparison);
    const lines = formatParagraph(text, `      ${label.padEnd(14)}${isMarked ? '>' : ' '} `);
    return isMarked ? lines.map((line) => colours.bold(line)) : lines;
  };
  return [
    ...(before ? formatVersion('before', before) : []),
    ...(isRowDifferent(comparison)
      ? [...formatVersion('together', together, true), ...formatVersion('one at a time', inTurn)]
      : formatVersion('either way', together)),
  ];
}

function formatAppLog({ appLog = '' }: DatabaseEvidence): string[] {
  const lines = appLog.split(/\r?\n/).filter((line) => line.trim());
  if (lines.length === 0) return [];
  // An error's message comes before its stack, which would otherwise fill the excerpt.
  const errorIndex = lines.findIndex((line) => /error|exception|fatal|panic/i.test(line));
  const start = Math.max(
    0,
    Math.min(errorIndex < 0 ? Infinity : errorIndex, lines.length - MAX_LOG_LINES),
  );
  const shown = lines.slice(start, start + MAX_LOG_LINES);
  const share =
    shown.length < lines.length
      ? `${shown.length} of ${lines.length} lines`
      : formatCount(lines.length, 'line');
  return [
    ...formatField('App log', share),
    ...shown.map(
      (line) =>
        `    ${stripControlCharacters(truncateText(line.replaceAll('\t', '  '), MAX_SQL_LENGTH))}`,
    ),
  ];
}

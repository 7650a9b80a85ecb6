// Each function passes its text through `stripControlCharacters`, so that no caller can forget to.
import { stripControlCharacters } from '../plain.ts';

const COLUMNS = 80;
const LABEL_COLUMNS = 16;

/** Breaks at spaces only, so that a URL can still be copied. */
export function formatParagraph(
  text: string,
  first = '  ',
  rest = ' '.repeat(first.length),
): string[] {
  const lines: string[] = [];
  let line = '';
  for (const word of stripControlCharacters(text).split(' ')) {
    if (line && first.length + line.length + 1 + word.length > COLUMNS) {
      lines.push(line);
      line = word;
    } else line += (line && ' ') + word;
  }
  return [...lines, line].map((each, index) => (index === 0 ? first : rest) + each);
}

/** A label, and text that wraps beside it. */
export function formatField(label: string, text: string): string[] {
  return formatParagraph(text, `  ${label.padEnd(LABEL_COLUMNS)}`);
}

/** The same on one line, for text that is to be copied. */
export function formatUnbrokenField(label: string, text: string): string {
  return `  ${label.padEnd(LABEL_COLUMNS)}${stripControlCharacters(text)}`;
}

/** Aligns columns to the left, except those for which `right` returns true. */
export function formatTable(
  rows: string[][],
  right: (column: number) => boolean = () => false,
): string[] {
  const cells = rows.map((row) => row.map(stripControlCharacters));
  const widths: number[] = [];
  for (const row of cells) {
    row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  }
  const pad = (cell: string, column: number): string =>
    right(column) ? cell.padStart(widths[column] ?? 0) : cell.padEnd(widths[column] ?? 0);
  return cells.map((row) => row.map(pad).join('  ').trimEnd());
}

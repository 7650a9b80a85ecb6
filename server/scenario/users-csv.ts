import { CsvError, parse } from 'csv-parse/sync';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { quoteText } from './quote.ts';

/** The fields that can name a user, in order of preference. */
export const NAME_FIELDS = ['name', 'username', 'user', 'login', 'email'];

const DELIMITERS = [',', ';', '\t', '|'];
/** How many rows may stand above the header. */
const TITLE_ROWS = 10;

interface Row {
  cells: string[];
  line: number;
}

/** Compares names without their case, spaces or punctuation. */
const loose = (name: string): string =>
  name
    .normalize()
    .toLowerCase()
    .replace(/[^\p{L}\d]/gu, '');

/**
 * Parses the users in a CSV file. `used` lists the scenario's placeholders, which help to find the
 * header row. A column that loosely matches a placeholder takes its spelling.
 */
export function parseUsersCsv(
  text: string,
  title: string,
  used: string[],
): { fields: Record<string, string>; line: number }[] {
  const spellings = new Map(
    ['password', 'storageState', ...NAME_FIELDS, ...used, 'name'].map((name) => [
      loose(name),
      name,
    ]),
  );
  const { delimiter, header } = findHeader(text, title, spellings);
  const columns = header.cells.map(
    (cell) => spellings.get(loose(cell)) ?? cell.trim().toLowerCase().replace(/\s+/g, '_'),
  );
  const refuse = (line: number, fault: string): never => {
    throw new InputError(`${title}, line ${line}: ${fault}`);
  };
  const repeated = columns.find((name, at) => name && columns.indexOf(name) !== at);
  if (repeated) refuse(header.line, `Two columns are named ${quoteText(repeated)}. Rename one.`);

  let rows: Row[] = [];
  try {
    rows = readRows(text, delimiter, TITLE_ROWS + LIMITS.tabs + 2);
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The parser's own message would quote the cell, which may be a password.
    refuse(Number(error.lines), 'A quotation mark is not closed. Write one inside a cell as "".');
  }
  rows = rows.filter(({ line }) => line > header.line);
  // Detect a spreadsheet's "Total" row in any language: it is last, and alone has no password.
  const password = columns.indexOf('password');
  const lacking = rows.filter(({ cells }) => password >= 0 && !cells[password]);
  const [last, state] = [rows.at(-1), columns.indexOf('storageState')];
  if (last && rows.length > 1 && lacking[0] === last && !last.cells[state]) {
    refuse(
      last.line,
      `${quoteText(last.cells[0] ?? '')} has no password. If the row is a total or a note, remove it. If it is a user, fill it in.`,
    );
  }
  if (rows.length === 0) refuse(header.line, 'There is a header but no user. Add a row for each.');
  if (rows.length > LIMITS.tabs)
    throw new InputError(`${title} has over ${LIMITS.tabs} users. Use fewer.`);
  const width = columns.findLastIndex(Boolean) + 1;
  return rows.map(({ cells, line }) => {
    if (cells.length < width || cells.slice(width).some(Boolean)) {
      refuse(
        line,
        `The header has ${width} cells and this row has ${cells.length}. Fill in or remove the ` +
          `row, and put quotation marks around a cell that holds ${quoteText(delimiter)}.`,
      );
    }
    const pairs = columns.map((name, at) => [name, cells[at] ?? ''] as const);
    return { fields: Object.fromEntries(pairs.filter(([name]) => name)), line };
  });
}

// The header is the row, under any delimiter, that names the most fields.
function findHeader(
  text: string,
  title: string,
  spellings: Map<string, string>,
): { delimiter: string; header: Row } {
  let best: { delimiter: string; header: Row; score: number } | undefined;
  for (const delimiter of DELIMITERS) {
    for (const header of readRows(text.slice(0, 64 * 1024), delimiter, TITLE_ROWS + 1, true)) {
      const named = new Set(header.cells.map(loose).filter((cell) => spellings.has(cell)));
      const score = named.size && named.size + header.cells.length / 1e6;
      const beaten = best?.delimiter === delimiter && named.size <= best.score;
      if (!beaten && score > (best?.score ?? 0)) best = { delimiter, header, score };
    }
  }
  if (best) return best;
  throw new InputError(`${title} has no header. Start it with a row such as: name,password`);
}

function readRows(text: string, delimiter: string, max: number, lenient = false): Row[] {
  const rows: Row[] = [];
  parse(text, {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    trim: true,
    relax_quotes: true,
    relax_column_count: true,
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    skip_records_with_error: lenient,
    to: max,
    on_record: (cells: string[], { lines }) => {
      rows.push({ cells, line: lines });
      return cells;
    },
  });
  return rows;
}

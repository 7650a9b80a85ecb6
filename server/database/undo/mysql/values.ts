// A row's image in MySQL: each value as `LENGTH:BYTES`, or `-` for null. No session setting changes it.
import type { RowImage } from '../driver.ts';

export interface Column {
  name: string;
  /** As in `int unsigned`, and `dataType` as in `int`. */
  type: string;
  dataType: string;
  charset: string | null;
  collation: string | null;
  isGenerated: boolean;
  isNullable: boolean;
}

/** `TextDecoder`'s labels, where they differ from MySQL's names. */
const ENCODINGS: Record<string, string> = {
  utf8mb3: 'utf-8',
  utf8mb4: 'utf-8',
  ucs2: 'utf-16be',
  utf16: 'utf-16be',
  utf16le: 'utf-16le',
  cp932: 'shift_jis',
  ujis: 'euc-jp',
  euckr: 'euc-kr',
  koi8r: 'koi8-r',
};

export function getValueKind({
  dataType,
  charset,
}: Column): 'text' | 'integer' | 'float' | 'timestamp' | 'json' | 'bytes' | 'ascii' {
  if (dataType === 'json' || dataType === 'timestamp') return dataType;
  if (charset) return 'text';
  if (/^((tiny|small|medium|big)?int|decimal|bit|year)$/.test(dataType)) return 'integer';
  if (dataType === 'float' || dataType === 'double') return 'float';
  return /^(date|time|datetime|uuid|inet[46])$/.test(dataType) ? 'ascii' : 'bytes';
}

export function quoteName(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function formatType({ type, charset, collation }: Column): string {
  return charset && charset !== 'binary'
    ? `${type} CHARACTER SET ${charset} COLLATE ${collation}`
    : type;
}

/** The bytes of `reference`, which is a value of `column`. */
export function formatValueSql(column: Column, reference: string): string {
  const expression = {
    text: reference,
    bytes: reference,
    integer: `${reference} + 0`,
    // A FLOAT prints only six digits.
    float: `${reference} + 0e0`,
    ascii: `CAST(${reference} AS CHAR)`,
    // Local time depends on the session's zone, and repeats an hour in autumn.
    timestamp: `IF(CAST(${reference} AS CHAR) IS NULL, NULL, IFNULL(UNIX_TIMESTAMP(${reference}), 0))`,
    // A SQL decimal in a document becomes a double once it has been text.
    json: `CAST(CAST(${reference} AS CHAR) AS JSON)`,
  }[getValueKind(column)];
  return `CAST(${expression} AS BINARY)`;
}

export function formatImageSql(
  columns: Column[],
  getReference: (column: Column) => string,
): string {
  const fields = columns.map((column) => {
    const value = formatValueSql(column, getReference(column));
    return `IF(${value} IS NULL, '-', CONCAT(LENGTH(${value}), ':', ${value}))`;
  });
  return `CONCAT(${["_binary ''", ...fields].join(', ')})`;
}

export function splitImage(image: RowImage): (string | null)[] {
  const values: (string | null)[] = [];
  for (let offset = 0; offset < image.length;) {
    const start = image[offset] === '-' ? undefined : image.indexOf(':', offset) + 1;
    const end = start ? start + Number(image.slice(offset, start - 1)) : offset + 1;
    values.push(start ? image.slice(start, end) : null);
    offset = end;
  }
  return values;
}

export function joinImage(values: (string | null)[]): RowImage {
  return values.map((value) => (value === null ? '-' : `${value.length}:${value}`)).join('');
}

export function formatHex(bytes: string): string {
  return `x'${Buffer.from(bytes, 'latin1').toString('hex')}'`;
}

/** For a session in UTC. `formatBytes` gives an expression for a string of bytes. */
export function formatLiteral(
  column: Column,
  value: string | null,
  formatBytes: (bytes: string, charset?: string) => string,
): string {
  if (value === null) return 'NULL';
  const kind = getValueKind(column);
  if (kind === 'bytes') return formatBytes(value);
  if (kind === 'text' || kind === 'json') return formatBytes(value, column.charset ?? 'utf8mb4');
  // As a string, a number would be compared as a double.
  if (kind === 'integer' && /^[-\d.]+$/.test(value)) return value;
  if (kind === 'float' && /^[-+\d.e]+$/.test(value))
    return value.includes('e') ? value : `${value}e0`;
  return formatBytes(kind === 'timestamp' ? formatTimestamp(value) : value, 'utf8mb4');
}

/** The text for reports. Bytes that are not text are in hexadecimal. */
export function decodeValue(column: Column, value: string | null): string | null {
  if (value === null) return null;
  const kind = getValueKind(column);
  if (kind === 'timestamp') return formatTimestamp(value);
  if (kind === 'integer' || kind === 'float' || kind === 'ascii') return value;
  const bytes = Buffer.from(value, 'latin1');
  const charset = column.charset ?? 'utf8mb4';
  try {
    const options = { fatal: true, ignoreBOM: true };
    if (kind !== 'bytes')
      return new TextDecoder(ENCODINGS[charset] ?? charset, options).decode(bytes);
  } catch {
    // Node does not know the character set, or the bytes are invalid in it.
  }
  return `0x${bytes.toString('hex')}`;
}

function formatTimestamp(unixTime: string): string {
  const [seconds, fraction] = unixTime.split('.');
  const isZero = Number(unixTime) === 0;
  const text = isZero ? '0000-00-00T00:00:00' : new Date(Number(seconds) * 1000).toISOString();
  return text.slice(0, 19).replace('T', ' ') + (fraction ? `.${fraction}` : '');
}

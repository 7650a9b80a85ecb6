// A comment that starts with `/*!` is executed, so only its opening is skipped.
const TOKEN =
  /(?<comment>\/\*M?!\d*|\/\*.*?\*\/|\*\/|(?:--\s|#)[^\n]*)|`[^`]*(?:``[^`]*)*`|"[^"\\]*(?:(?:\\.|"")[^"\\]*)*"|'[^'\\]*(?:\\.[^'\\]*)*'|[\w$\u0080-\uffff]+|\S/gs;

/** The tables of `databaseName` that the statements in `sql` truncate. */
export function findTruncatedTables(sql: string, databaseName: string): string[] {
  if (!/truncate/i.test(sql)) return [];
  const tokens = [...sql.matchAll(TOKEN)].flatMap((match) =>
    match.groups?.comment ? [] : match[0],
  );
  return tokens.flatMap((token, index) => {
    if (token.toUpperCase() !== 'TRUNCATE' || (tokens[index - 1] ?? ';') !== ';') return [];
    const start = index + (tokens[index + 1]?.toUpperCase() === 'TABLE' ? 2 : 1);
    const [first = '', separator, second = ''] = tokens.slice(start, start + 3);
    if (separator !== '.') return unquote(first);
    return unquote(first).toLowerCase() === databaseName.toLowerCase() ? unquote(second) : [];
  });
}

function unquote(token: string): string {
  const [quote = ''] = /^[`"]/.exec(token) ?? [];
  return quote ? token.slice(1, -1).replaceAll(quote + quote, quote) : token;
}

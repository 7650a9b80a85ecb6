export const formatNumber = (value) =>
  value.toLocaleString('en-GB', value < 100 ? { maximumSignificantDigits: 3 } : WHOLE);
const WHOLE = { maximumFractionDigits: 0 };

export const formatTime = (us) =>
  us < 1000 ? `${formatNumber(us)} µs` : `${formatNumber(us / 1000)} ms`;

/** Prints Markdown, to be pasted into the docs. */
export function printTable(title, head, rows) {
  const widths = head.map((_, i) => Math.max(3, ...[head, ...rows].map((row) => row[i].length)));
  const line = (cells) =>
    `| ${cells.map((cell, i) => (i ? cell.padStart(widths[i]) : cell.padEnd(widths[i]))).join(' | ')} |`;
  const rule = widths.map((width, i) => '-'.repeat(width - 1) + (i ? ':' : '-'));
  console.log(`\n${title}\n\n${[head, rule, ...rows].map(line).join('\n')}`);
}

/** Keeps one line of a terminal up to date. */
export function showProgress(text) {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}

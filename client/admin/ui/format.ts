const whole = new Intl.NumberFormat('en-GB', { maximumFractionDigits: 0 });
const rough = new Intl.NumberFormat('en-GB', { maximumSignificantDigits: 3 });
const signed = new Intl.NumberFormat('en-GB', { style: 'percent', signDisplay: 'exceptZero' });
const dated = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

/** Shown in place of a value that was not measured. */
export const NONE = '–';

export function formatNumber(value: number): string {
  return whole.format(value);
}

export function formatCount(value: number, noun: string): string {
  return `${formatNumber(value)} ${noun}${value === 1 ? '' : 's'}`;
}

/** Milliseconds, in the unit that suits their size. */
export function formatTime(ms: number | null | undefined): string {
  if (ms === null || ms === undefined) return NONE;
  const size = Math.abs(ms);
  if (size === 0) return '0';
  if (size < 0.9995) return `${rough.format(Math.round(ms * 1e4) / 10)} µs`;
  if (size < 999.5) return `${rough.format(ms)} ms`;
  if (size < 120_000) return `${rough.format(ms / 1000)} s`;
  return `${rough.format(ms / 60_000)} min`;
}

export function formatMicros(us: number | null | undefined): string {
  return us === null || us === undefined ? NONE : formatTime(us / 1000);
}

/** Such as `+12%`. */
export function formatChange(from = 0, to = 0): string {
  return from && to ? signed.format(to / from - 1) : NONE;
}

export function formatBytes(size: number): string {
  if (size < 1000) return `${size} B`;
  return size < 1e6 ? `${rough.format(size / 1000)} kB` : `${rough.format(size / 1e6)} MB`;
}

export function formatDate(iso: string): string {
  return dated.format(new Date(iso));
}

/** The first few of a list, and how many more there are. */
export function formatTruncatedList(items: readonly (string | number)[], max = 6): string {
  const shown = items.slice(0, max).join(', ');
  return items.length > max ? `${shown} and ${formatNumber(items.length - max)} more` : shown;
}

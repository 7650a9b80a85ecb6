// How numbers and lists read in every text report.

export function formatCount(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-GB')} ${noun}${amount === 1 ? '' : 's'}`;
}

export function formatDuration(ms: number): string {
  if (ms >= 120_000) return `${Math.floor(ms / 60_000)} min ${Math.floor((ms % 60_000) / 1000)} s`;
  if (ms >= 10_000) return `${Number((ms / 1000).toFixed(2))} s`;
  return `${Number(ms.toFixed(ms < 1 ? 2 : ms < 1000 ? 1 : 0))} ms`;
}

export function formatMicroseconds(us: number): string {
  return us < 1000 ? `${Number(us.toFixed(us < 10 ? 1 : 0))} µs` : formatDuration(us / 1000);
}

/** The first few, and how many more there are. */
export function formatTruncatedList(items: readonly (string | number)[], max = 8): string {
  const more = items.length > max ? ` and ${items.length - max} more` : '';
  return items.slice(0, max).join(', ') + more;
}

export function truncateText(text: string, max: number): string {
  return text.length > max ? `${text.slice(0, max - 1)}…` : text;
}

/** Such as `200 ×18, 500 ×2`. */
export function formatStatusCounts(statuses: Record<string, number>): string {
  return Object.entries(statuses)
    .map(([status, amount]) => `${status === 'none' ? 'no response' : status} ×${amount}`)
    .join(', ');
}

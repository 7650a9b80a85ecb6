import type { Statistics } from '../../protocol/report.ts';

/** Counts values to four significant digits, so that its size does not grow with their number. */
export class Histogram {
  readonly #counts = new Map<number, number>();
  #total = 0;

  add(value: number): void {
    const rounded = value < 100 ? Math.round(value * 100) / 100 : Number(value.toPrecision(4));
    this.#counts.set(rounded, (this.#counts.get(rounded) ?? 0) + 1);
    this.#total += 1;
  }

  /** By nearest rank: each figure is a value that was measured. */
  figures(): Statistics | null {
    if (this.#total === 0) return null;
    const sorted = [...this.#counts].sort(([a], [b]) => a - b);
    const percentile = (percent: number): number => {
      let rank = Math.ceil((percent * this.#total) / 100);
      return sorted.find(([, count]) => (rank -= count) <= 0)?.[0] ?? 0;
    };
    return { p50: percentile(50), p95: percentile(95), max: percentile(100) };
  }
}

/** Lines that follow one another, and are all shown or all folded. */
export interface Stretch {
  start: number;
  lines: string[];
  folded: boolean;
}

const CONTEXT_LINES = 2;
const OPENING_LINES = 12;
const MAX_INDEXES = 8;
/** Fewer lines than this are not folded, since the button would take as much room. */
const SHORTEST_FOLD = 3;

/** Folds all lines but those near the `wanted` ones, or all but the first few if none is wanted. */
export function foldLines(lines: string[], markedIndexes: number[]): Stretch[] {
  const indexes = markedIndexes.slice(0, MAX_INDEXES);
  const shown = (at: number): boolean =>
    indexes.length > 0
      ? indexes.some((index) => Math.abs(index - at) <= CONTEXT_LINES)
      : at < OPENING_LINES;
  const stretches: Stretch[] = [];
  for (const [at, line] of lines.entries()) {
    const last = stretches.at(-1);
    const folded = !shown(at);
    if (last?.folded === folded) last.lines.push(line);
    else stretches.push({ start: at, lines: [line], folded });
  }
  return stretches.map((each) => ({
    ...each,
    folded: each.folded && each.lines.length >= SHORTEST_FOLD,
  }));
}

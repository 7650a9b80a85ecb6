/** A stretch of a text that another text, its base, has too. */
export interface SharedRun {
  /** Where it starts in the text. */
  at: number;
  /** Where it starts in the base. */
  from: number;
  length: number;
}

/**
 * Two texts count as aligned again where this many characters match. The long anchor is tried
 * first, since a short one would pair each row of a list with the wrong row.
 */
const ANCHOR_CHARS = { long: 1024, short: 48 };

/**
 * The largest length up to `max` that agrees. V8 compares slices many times faster than a loop.
 */
function longest(max: number, agree: (done: number, more: number) => boolean): number {
  let done = 0;
  let growing = true;
  for (let step = 64; step >= 1 && done < max; step = growing ? step * 2 : step >> 1) {
    const more = Math.min(step, max - done);
    if (agree(done, more)) done += more;
    else growing = false;
  }
  return done;
}

/** Finds the next place at which the texts agree, looking ever further ahead. */
function nextAnchor(
  base: string,
  from: number,
  text: string,
  at: number,
  width: number,
): SharedRun | undefined {
  const last = text.length - width;
  for (let skip = 0; at <= last; skip = skip * 2 || 16) {
    const start = Math.min(at + skip, last);
    const anchor = text.slice(start, start + width);
    const reach = 512 + 8 * skip;
    // Repeated rows can put the last run too far on in the base, so look behind it too.
    for (const low of [from, Math.max(0, from - reach)]) {
      const found = base.slice(low, low + reach + width).indexOf(anchor);
      if (found >= 0) return { at: start, from: low + found, length: width };
    }
    if (start === last) break;
  }
  return undefined;
}

function runsOfWidth(base: string, text: string, width: number): SharedRun[] {
  const runs: SharedRun[] = [];
  let [textDone, baseDone] = [0, 0];
  for (let anchor; (anchor = nextAnchor(base, baseDone, text, textDone, width));) {
    const { at, from } = anchor;
    const back = longest(
      Math.min(at - textDone, from),
      (done, more) =>
        text.slice(at - done - more, at - done) === base.slice(from - done - more, from - done),
    );
    const on = longest(
      Math.min(text.length - at, base.length - from),
      (done, more) =>
        text.slice(at + done, at + done + more) === base.slice(from + done, from + done + more),
    );
    runs.push({ at: at - back, from: from - back, length: back + on });
    [textDone, baseDone] = [at + on, from + on];
  }
  return runs;
}

/** What `text` shares with `base`, in the text's order. It is quick, and need not find all. */
export function findSharedRuns(base: string, text: string): SharedRun[] {
  const runs: SharedRun[] = [];
  let [at, from] = [0, 0];
  const end = { at: text.length, from: base.length, length: 0 };
  for (const run of [...runsOfWidth(base, text, ANCHOR_CHARS.long), end]) {
    const between = runsOfWidth(
      base.slice(from, run.from),
      text.slice(at, run.at),
      ANCHOR_CHARS.short,
    );
    for (const each of between) runs.push({ ...each, at: at + each.at, from: from + each.from });
    if (run !== end) runs.push(run);
    [at, from] = [run.at + run.length, run.from + run.length];
  }
  return runs;
}

export type Stretch = [start: number, end: number];

/**
 * Adds `margin` characters either side of each stretch, and merges those that meet. They are in
 * order.
 */
export function widenStretches(
  iterable: Iterable<Stretch>,
  margin: number,
  length = Infinity,
): Stretch[] {
  const stretches: Stretch[] = [];
  for (const [from, to] of iterable) {
    const [start, end] = [Math.max(0, from - margin), Math.min(length, to + margin)];
    const previous = stretches.at(-1);
    if (previous && start <= previous[1]) previous[1] = end;
    else stretches.push([start, end]);
  }
  return stretches;
}

/** The stretches between the runs, each with `margin` characters either side, merged. */
export function findDifferences(runs: SharedRun[], length: number, margin: number): Stretch[] {
  // An empty stretch counts too: where two runs meet, something of the base was deleted.
  const starts = [0, ...runs.map((run) => run.at + run.length)];
  return widenStretches(
    starts.map((start, i): Stretch => [start, runs[i]?.at ?? length]),
    margin,
    length,
  );
}

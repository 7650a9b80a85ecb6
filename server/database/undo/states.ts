// The states that the app's rows have been in form a tree, whose edges are deltas.
import { Delta } from './delta.ts';

export interface State {
  /** Greater than the parent's. */
  readonly id: number;
  readonly parent?: State;
  /** The change from the parent. */
  readonly delta: Delta;
}

/** The edges from `from` to `to`, each with the sign of its delta: -1 up the tree, 1 down. */
export function findPath(from: State, to: State): Map<State, number> {
  const path = new Map<State, number>();
  while (from !== to) {
    if (from.id > to.id && from.parent) {
      path.set(from, -1);
      from = from.parent;
    } else if (to.parent) {
      path.set(to, 1);
      to = to.parent;
    } else throw new Error('The checkpoint belongs to another database connection.');
  }
  return path;
}

export function computeDelta(from: State, to: State): Delta {
  const delta = new Delta();
  for (const [state, sign] of findPath(from, to)) delta.add(state.delta, sign);
  return delta;
}

import { useLayoutEffect, useState } from 'preact/hooks';

/** An observable value kept outside components. A change renders only those that use it. */
export class Atom<T> {
  readonly #readers = new Set<() => void>();
  #value: T;

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set value(next: T) {
    if (next === this.#value) return;
    this.#value = next;
    for (const reader of this.#readers) reader();
  }

  subscribe(reader: () => void): () => void {
    this.#readers.add(reader);
    return () => this.#readers.delete(reader);
  }
}

/** Returns the atom's value, or the part that `pick` selects, and re-renders when that changes. */
export function useAtom<T>(atom: Atom<T>): T;
export function useAtom<T, Part>(atom: Atom<T>, pick: (value: T) => Part): Part;
export function useAtom<T>(atom: Atom<T>, pick = (value: T): unknown => value): unknown {
  const [, render] = useState({});
  const part = pick(atom.value);
  useLayoutEffect(() => {
    const check = (): void => {
      if (pick(atom.value) !== part) render({});
    };
    check();
    return atom.subscribe(check);
  });
  return part;
}

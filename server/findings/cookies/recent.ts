import { hash } from 'node:crypto';

/** Enough for several rounds of the largest crowd. */
const GENERATION = 50_000;

/** One character a byte, the shortest that a string can hold it. */
const computeDigest = (key: string): string => hash('sha1', key, 'binary');

/** A map that forgets what has not been used for long, and holds digests in place of its keys. */
export class Recent<V> {
  private young = new Map<string, V>();
  private old = new Map<string, V>();

  get(key: string): V | undefined {
    const digest = computeDigest(key);
    return this.young.get(digest) ?? this.old.get(digest);
  }

  set(key: string, value: V): void {
    if (this.young.size === GENERATION) [this.old, this.young] = [this.young, new Map<string, V>()];
    this.young.set(computeDigest(key), value);
  }
}

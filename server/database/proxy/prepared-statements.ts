import { LRUCache } from 'lru-cache';

const MAX_SQL_LENGTH = 16 << 20;
const ENTRY_OVERHEAD = 100;

/** One connection's prepared statements or portals. It is bounded, since SQL can free them unseen. */
export function createPreparedCache<
  Key extends string | number,
  Prepared extends { sql: string },
>(): LRUCache<Key, Prepared> {
  return new LRUCache({
    maxSize: MAX_SQL_LENGTH,
    sizeCalculation: ({ sql }) => sql.length + ENTRY_OVERHEAD,
  });
}

import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';

/** Rows kept beyond each edge, so that the Tab key always has somewhere to go. */
const MARGIN = 10;

interface Props<T> {
  label: string;
  items: readonly T[];
  rowRem: number;
  /** How many rows show before the list scrolls. */
  rows: number;
  getKey: (item: T) => string;
  children: (item: T) => ComponentChildren;
}

/** A list of any length that puts only the rows near its viewport in the document. */
export function WindowedList<T>({ label, items, rowRem, rows, getKey, children }: Props<T>): VNode {
  const [top, setTop] = useState(0);
  const first = Math.max(0, Math.min(top, Math.floor(items.length - rows)) - MARGIN);
  const rem = (rowCount: number): string => `${rowCount * rowRem}rem`;
  return (
    <div
      class="windowed"
      style={{ maxHeight: rem(rows) }}
      onScroll={({ currentTarget: { scrollTop, scrollHeight } }) =>
        setTop(Math.floor((scrollTop / scrollHeight) * items.length))
      }
    >
      <ul aria-label={label} style={{ height: rem(items.length), paddingTop: rem(first) }}>
        {items.slice(first, first + rows + 2 * MARGIN).map((item, index) => (
          <li
            key={getKey(item)}
            style={{ height: rem(1) }}
            aria-setsize={items.length}
            aria-posinset={first + index + 1}
          >
            {children(item)}
          </li>
        ))}
      </ul>
    </div>
  );
}

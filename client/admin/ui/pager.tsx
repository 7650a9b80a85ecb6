import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatNumber } from './format.ts';
import { Icon } from './icon.tsx';

interface Props {
  noun: string;
  page: number;
  size: number;
  /** The number of items. With `openEnded`, the number known so far. */
  total: number;
  openEnded?: boolean;
  onPage: (page: number) => void;
}

export function Pager({ noun, page, size, total, openEnded, onPage }: Props): VNode | null {
  if (total <= size && page === 0) return null;
  const last = Math.min(total, (page + 1) * size);
  const step = (label: string, icon: 'back' | 'next', to: number, can: boolean): VNode => (
    <button
      type="button"
      class="quiet square"
      aria-label={`${label} ${noun}`}
      aria-disabled={!can}
      onClick={() => can && onPage(to)}
    >
      <Icon name={icon} />
    </button>
  );
  return (
    <div class="pager">
      {step('Previous', 'back', page - 1, page > 0)}
      <span>
        {noun} {formatNumber(page * size + 1)}–{formatNumber(last)}
        {!openEnded && ` of ${formatNumber(total)}`}
      </span>
      {step('Next', 'next', page + 1, last < total)}
    </div>
  );
}

/** Returns the current page of `items`, and the pager control. */
export function usePaged<T>(items: readonly T[], size: number, noun: string): [T[], VNode] {
  const [requestedPage, setPage] = useState(0);
  const page = Math.max(0, Math.min(requestedPage, Math.ceil(items.length / size) - 1));
  return [
    items.slice(page * size, (page + 1) * size),
    <Pager noun={noun} page={page} size={size} total={items.length} onPage={setPage} />,
  ];
}

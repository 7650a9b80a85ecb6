import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { getCommand } from '../../../protocol/exec.ts';
import type { Exchange } from '../../../protocol/records.ts';
import { formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { usePaged } from '../ui/pager.tsx';
import { ExchangeView, StatusBadge } from './exchange-view.tsx';

interface Shared {
  marks?: string[];
  /** Describes when and how an exchange was sent. The default is its kind and its wave. */
  label?: (exchange: Exchange) => string;
}

function Row({ exchange, marks = [], label }: Shared & { exchange: Exchange }): VNode {
  const [open, setOpen] = useState(false);
  const { user, phase, role, request, response, sentMs, endedMs, wave, message } = exchange;
  const kind = message
    ? 'message'
    : role === 'step'
      ? phase
      : exchange.app && role === 'resource'
        ? 'page request'
        : role;
  return (
    <li>
      <button class="exchange-row" aria-expanded={open} onClick={() => setOpen(!open)}>
        <Icon name="next" />
        <span class="clip exchange-user">{user}</span>
        <code class="clip grow">
          {request.method} {getCommand(request) ?? request.url.replace(/^\w+:\/\/[^/]+/, '')}
          {message && ` ${request.body.text?.slice(0, 200) ?? ''}`}
        </code>
        <span class="muted small wide-only">
          {label?.(exchange) ?? kind} · {!label && wave !== undefined && `wave ${wave} · `}
          {formatTime(sentMs === null ? null : endedMs - sentMs)}
        </span>
        {!message && <StatusBadge status={response?.status} />}
      </button>
      {open && <ExchangeView exchange={exchange} marks={marks} />}
    </li>
  );
}

/** Exchanges in order of arrival, as expandable rows. */
export function ExchangeList({ exchanges, ...shared }: Shared & { exchanges: Exchange[] }): VNode {
  const [shown, pager] = usePaged(exchanges, 20, 'exchanges');
  return (
    <div>
      <ul class="exchanges">
        {shown.map((exchange) => (
          <Row key={exchange.id} exchange={exchange} {...shared} />
        ))}
      </ul>
      {pager}
    </div>
  );
}

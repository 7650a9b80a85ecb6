import type { VNode } from 'preact';
import { isExecRequest } from '../../../protocol/exec.ts';
import type { Exchange, Lane } from '../../../protocol/records.ts';
import { formatTime } from '../ui/format.ts';
import { usePaged } from '../ui/pager.tsx';
import { ExchangeView, StatusBadge } from './exchange-view.tsx';
import { Screenshot } from './screenshot.tsx';

interface Props {
  exchanges: Exchange[];
  marks: string[];
  /** The lanes of the exchanges' round, which hold the screenshots. */
  lanes?: Lane[];
  /** Describes when and how an exchange was sent. The default is its phase. */
  label?: (exchange: Exchange) => string;
  /** Exchanges from another round, to compare each response with. */
  beside?: Exchange[];
}

/** Finds the exchange for the same step and user, or else for the same step and any user. */
function counterpart(
  { phase, step, role, user }: Exchange,
  others: Exchange[],
): Exchange | undefined {
  const alike = others.filter(
    (other) => other.phase === phase && other.step === step && other.role === role,
  );
  return alike.find((item) => item.user === user) ?? alike[0];
}

/** Exchanges side by side, each under the name of its user. */
export function ExchangePair({ exchanges, marks, lanes, label, beside = [] }: Props): VNode {
  const [shown, pager] = usePaged(exchanges, 4, 'exchanges');
  return (
    <>
      <div class="pair">
        {shown.map((exchange) => {
          const { user, tab, phase, protocol, sentMs, firstByteMs } = exchange;
          const lane = lanes?.find(({ visit }) => visit === exchange.visit);
          const isHttp = !isExecRequest(exchange.request);
          const fields = [
            label?.(exchange) ?? phase,
            tab !== user && tab,
            !label && isHttp && protocol,
            isHttp &&
              sentMs !== null &&
              firstByteMs !== null &&
              `first byte ${formatTime(firstByteMs - sentMs)}`,
          ];
          return (
            <article key={exchange.id} class="side">
              <div class="row side-head">
                <h3>{user}</h3>
                <span class="muted small grow">{fields.filter(Boolean).join(' · ')}</span>
                <StatusBadge status={exchange.response?.status} />
              </div>
              <ExchangeView
                exchange={exchange}
                marks={marks}
                beside={counterpart(exchange, beside)}
              />
              <Screenshot lane={lane} />
            </article>
          );
        })}
      </div>
      {pager}
    </>
  );
}

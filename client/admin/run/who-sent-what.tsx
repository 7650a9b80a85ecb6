import type { ComponentChildren, VNode } from 'preact';
import { type Exchange, isAppRequest } from '../../../protocol/records.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import { formatCount, formatTime } from '../ui/format.ts';
import { StatusBadge } from './exchange-view.tsx';
import { findFirstMark, Marked } from './marked.tsx';

const MAX_ROWS = 8;
const MAX_READS = 3;
const MARK_CHARS = 60;

interface Props {
  /** The round's exchanges, or the evidence's if the round is not available. */
  exchanges: Exchange[];
  evidence: Exchange[];
  marks: string[];
  cookie?: string;
  /** Whether a comparison of the responses is shown below, so that the rows need no excerpt. */
  compared: boolean;
}

/** The raced requests, without the page's own requests that are unrelated to the finding. */
function getRacedRequests({ exchanges, evidence }: Props): Exchange[] {
  const getName = ({ request }: Exchange): string => formatRequestName(request, '');
  const named = new Set(evidence.map(getName));
  // If the evidence is only a page's own requests, omit the page load, which stretches the scale.
  const behindPage = evidence.length > 0 && evidence.every(({ role }) => role === 'resource');
  return exchanges.filter(
    (exchange) =>
      exchange.phase === 'race' &&
      exchange.sentMs !== null &&
      isAppRequest(exchange) &&
      ((exchange.role === 'step' && !(behindPage && exchange.request.method === 'GET')) ||
        named.has(getName(exchange))),
  );
}

function getReads({ exchanges, evidence, compared }: Props): Exchange[] {
  const isSelected = (item: Exchange): boolean =>
    evidence.some(
      ({ phase, step, user }) => phase === 'after' && step === item.step && user === item.user,
    );
  const stateReads = exchanges.filter(
    (exchange) => exchange.phase === 'after' && exchange.role === 'step' && isSelected(exchange),
  );
  return compared ? [] : stateReads.slice(0, MAX_READS);
}

/** The part of a response that shows the finding: the cookie's value, or a mark. */
function getSummary(
  { response }: Exchange,
  { marks, cookie, compared }: Props,
): string | undefined {
  const set = response?.headers.findLast(
    ([name, value]) => /^set-cookie$/i.test(name) && value.startsWith(`${cookie}=`),
  );
  if (set) return set[1].split(';')[0]?.slice(`${cookie}=`.length) || 'cleared';
  if (compared) return undefined;
  const mark = marks.find((each) => findFirstMark(response?.body.text ?? '', [each]) >= 0);
  return mark && (mark.length > MARK_CHARS ? undefined : mark);
}

function Row(props: Props & { exchange: Exchange; children: ComponentChildren }): VNode {
  const { user, request, response, message } = props.exchange;
  const line = formatRequestName(
    { ...request, text: request.body.text },
    request.url.split('/', 3).join('/'),
  );
  const gist = getSummary(props.exchange, props);
  return (
    <li>
      <span class="sent-name" title={`${user}: ${request.method} ${request.url}`}>
        <b class="clip">{user}</b> <code class="clip">{line}</code>
      </span>
      {props.children}
      <span>{!message && <StatusBadge status={response?.status} />}</span>
      <code class="clip">{gist && <Marked text={gist} marks={props.marks} />}</code>
    </li>
  );
}

/** A bar for each request, from when it left to the end of its response. */
export function WhoSentWhat(props: Props): VNode | null {
  const raced = getRacedRequests(props);
  const ids = new Set(props.evidence.map(({ id }) => id));
  const sentMs = (exchange: Exchange): number => exchange.sentMs ?? 0;
  const rows = raced
    .toSorted((a, b) => Number(ids.has(b.id)) - Number(ids.has(a.id)))
    .slice(0, MAX_ROWS)
    .sort((a, b) => sentMs(a) - sentMs(b));
  const start = rows[0]?.sentMs;
  if (start === undefined || start === null) return null;
  const spanMs = Math.max(...rows.map(({ endedMs }) => endedMs)) - start || 1;
  const share = (ms: number): string => `${(100 * ms) / spanMs}%`;
  return (
    <div>
      <ol class="sent">
        {rows.map((exchange) => {
          const [fromMs, toMs] = [sentMs(exchange) - start, exchange.endedMs - start];
          const label = `From ${formatTime(fromMs)} to ${formatTime(toMs)}`;
          return (
            <Row key={exchange.id} {...props} exchange={exchange}>
              <span class="sent-track" role="img" aria-label={label} title={label}>
                <i style={{ left: share(fromMs), width: share(toMs - fromMs) }} />
              </span>
            </Row>
          );
        })}
        <li class="muted small" aria-hidden="true">
          <span />
          <span class="sent-axis">
            <span>0</span>
            <span>{formatTime(spanMs)}</span>
          </span>
        </li>
        {getReads(props).map((exchange) => (
          <Row key={exchange.id} {...props} exchange={exchange}>
            <span class="muted small">afterwards</span>
          </Row>
        ))}
      </ol>
      {raced.length > rows.length && (
        <p class="muted small">And {formatCount(raced.length - rows.length, 'more request')}.</p>
      )}
    </div>
  );
}

import type { VNode } from 'preact';
import type { Exchange, Lane } from '../../../protocol/records.ts';
import { formatTime } from '../ui/format.ts';
import { StatusBadge } from './exchange-view.tsx';
import { getStartTime, type TimeScales } from './time-scales.ts';

const OUTCOMES = {
  sent: '',
  missing: 'never came',
  left: 'left while held',
  failed: 'could not be sent',
  early: 'answered before the release',
};

type Time = number | null;

/** All that the lane's bars show, in words. */
export function describeLane(lane: Lane): string {
  const span = (label: string, from: Time, to: Time): string | false =>
    from !== null && to !== null && `${label} ${formatTime(to - from)}`;
  return [
    lane.user !== lane.tab && `in ${lane.tab}`,
    lane.kind,
    lane.kind !== 'light' && lane.browser,
    lane.hub && `hub ${lane.hub}`,
    OUTCOMES[lane.outcome],
    span('waited', lane.arrivedMs, lane.releasedMs),
    span('held', lane.heldMs, lane.releasedMs),
    lane.delayMs > 0 && `delay ${formatTime(lane.delayMs)}`,
    span('first byte', lane.releasedMs, lane.firstByteMs),
    span('loaded', lane.releasedMs, lane.loadedMs),
    lane.fcpMs !== undefined && `first paint ${formatTime(lane.fcpMs)}`,
    lane.lcpMs !== undefined && `largest paint ${formatTime(lane.lcpMs)}`,
  ]
    .filter(Boolean)
    .join(' · ');
}

/** Draws bars on a panel that shows `length` ms from `start`. */
function painter(
  start: number,
  length: number,
): (kind: string, from: Time, to: Time) => VNode | false {
  const toPercent = (ms: number): number =>
    Math.min(100, Math.max(0, (100 * (ms - start)) / length));
  return (kind, from, to) =>
    from !== null &&
    to !== null && (
      <i
        class={`bar bar-${kind}`}
        style={{ left: `${toPercent(from)}%`, right: `${100 - toPercent(to)}%` }}
      />
    );
}

interface Props {
  lane: Lane;
  /** The lane's app requests after the first wave. */
  later: Exchange[];
  scales: TimeScales;
  direct: boolean;
  selected: boolean;
  onSelect: () => void;
}

export function LaneRow({ lane, later, scales, direct, selected, onSelect }: Props): VNode {
  const { origin, wait, release, response } = scales;
  const before = wait && painter(origin - wait, wait);
  const during = release && painter(origin, release);
  const after = response && painter(origin, response);
  const description = describeLane(lane);
  return (
    <button class="lane" aria-pressed={selected} title={description} onClick={onSelect}>
      <span class="lane-name clip">
        {lane.user}{' '}
        <span class="muted wide-only">{lane.user === lane.tab ? lane.kind : lane.tab}</span>
      </span>
      <span class="spoken">{description}</span>
      {before && (
        <span class="panel panel-wait">
          {before('wait', lane.arrivedMs, lane.heldMs ?? origin)}
          {before('held', lane.heldMs, origin)}
        </span>
      )}
      {during && (
        <span class="panel panel-release">
          <span>{during('release', getStartTime(lane), getStartTime(lane))}</span>
        </span>
      )}
      {after && (
        <span class="panel panel-response">
          {lane.delayMs > 0 && after('held', getStartTime(lane), lane.releasedMs)}
          {after('first-byte', lane.releasedMs, lane.firstByteMs)}
          {after('load', lane.firstByteMs, lane.loadedMs)}
          {later.map(({ wave, arrivedMs, sentMs }) => wave && after('held', arrivedMs, sentMs))}
          {later.map(({ sentMs, firstByteMs }) => after('first-byte', sentMs, firstByteMs))}
          {later.map(({ wave, message, sentMs }) =>
            after(message ? 'message' : wave ? 'release' : 'unheld', sentMs, sentMs),
          )}
        </span>
      )}
      <span class="lane-end">
        {lane.outcome !== 'sent' ? (
          <span class="badge tone-warning">{lane.outcome}</span>
        ) : direct ? (
          <span class="badge tone-plain">sent</span>
        ) : lane.status === null ? (
          <span class="badge tone-fail">none</span>
        ) : (
          <StatusBadge status={lane.status} />
        )}
      </span>
    </button>
  );
}

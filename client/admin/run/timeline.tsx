import './timeline.css';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import type { Lane, RoundRecord } from '../../../protocol/records.ts';
import { getWaves } from '../../../protocol/waves.ts';
import { formatCount, formatMicros, formatNumber, formatTime } from '../ui/format.ts';
import { WindowedList } from '../ui/windowed-list.tsx';
import { LaneRow } from './lane-row.tsx';
import { findLaterRequests, computeTimeScales, isRaced, type TimeScales } from './time-scales.ts';
import { WaveList } from './wave-list.tsx';

const LEGEND = [
  ['wait', 'arrived, waiting'],
  ['held', 'held'],
  ['release', 'released'],
  ['first-byte', 'until first byte'],
  ['load', 'until loaded'],
];

interface Props {
  round: RoundRecord;
  direct: boolean;
  selected?: Lane;
  onSelect: (lane: Lane) => void;
}

function getTitle({ kind, number }: RoundRecord): string {
  if (kind === 'setup') return 'Set-up.';
  if (kind === 'control') return 'Control round.';
  return `Round ${formatNumber(number)}${kind === 'check' ? ', a check' : ''}.`;
}

function Story({
  round,
  direct,
  scales,
}: Pick<Props, 'round' | 'direct'> & { scales: TimeScales }): VNode {
  if (!isRaced(round)) {
    return (
      <p>
        <b>{getTitle(round)}</b>{' '}
        {round.check?.withoutRace
          ? 'Every step but the race was sent.'
          : 'The requests went one at a time.'}
      </p>
    );
  }
  const uncertainty = round.uncertaintyUs ? ` ± ${formatMicros(round.uncertaintyUs)}` : '';
  return (
    <p>
      <b>{getTitle(round)}</b>{' '}
      {direct ? (
        <>
          {formatNumber(round.arrived)} of {formatCount(round.tabs, 'tab')} went straight to the
          target
          {round.startSpreadUs !== undefined &&
            `, and began to navigate within ${formatMicros(round.startSpreadUs)}${uncertainty}`}
          .
        </>
      ) : (
        <>
          {formatNumber(round.arrived)} of {formatCount(round.tabs, 'request')} reached the gate
          {round.arrived > 1 && (
            <>
              {' '}
              over <b>{formatTime(scales.arrivals)}</b>
            </>
          )}
          {round.spreadUs !== null && (
            <>
              , and left it with a release spread of{' '}
              <b>{formatMicros(round.spreadUs) + uncertainty}</b>
            </>
          )}
          .{round.sweptMs !== undefined && ` The swept delay was ${formatTime(round.sweptMs)}.`}
        </>
      )}
    </p>
  );
}

function Axis(props: { panel: string; title: string; from: number; to: number }): VNode {
  return (
    <div class={`axis panel-${props.panel}`}>
      <b class="clip">{props.title}</b>
      <div>
        <span>{formatTime(props.from).replace('-', '−')}</span>
        <span>{formatTime(props.to)}</span>
      </div>
    </div>
  );
}

/** One lane per tab, in three panels: the wait, the release (magnified) and the response. */
export function Timeline({ round, direct, selected, onSelect }: Props): VNode {
  const later = useMemo(() => findLaterRequests(round), [round]);
  const scales = useMemo(() => computeTimeScales(round, later), [round, later]);
  const waves = useMemo(() => getWaves(round), [round]);
  const marked = [...later.values()].flat();
  const legend = [
    ...LEGEND.slice(isRaced(round) ? 0 : 3),
    ...(marked.some(({ message }) => message) ? [['message', 'socket message']] : []),
    ...(marked.some(({ message, wave }) => !message && !wave)
      ? [['unheld', 'sent without waiting']]
      : []),
  ];
  const { wait, release, response } = scales;
  return (
    <div class="stack tight">
      <Story round={round} direct={direct} scales={scales} />
      <div class="timeline">
        <div class="axes" aria-hidden="true">
          <span class="lane-name" />
          {wait && <Axis panel="wait" title="Wait" from={-wait} to={0} />}
          {release && (
            <Axis panel="release" title={direct ? 'Start' : 'Release'} from={0} to={release} />
          )}
          {response && <Axis panel="response" title="Response" from={0} to={response} />}
          <span class="lane-end" />
        </div>
        <WindowedList
          label="Lanes"
          items={round.lanes}
          rowRem={1.625}
          rows={16.5}
          getKey={({ visit }) => visit}
        >
          {(lane) => (
            <LaneRow
              lane={lane}
              later={later.get(lane.visit) ?? []}
              scales={scales}
              direct={direct}
              selected={lane === selected}
              onSelect={() => onSelect(lane)}
            />
          )}
        </WindowedList>
      </div>
      {!direct && round.lanes.length > 0 && (
        <div class="legend">
          {legend.map(([kind, label]) => (
            <span>
              <i class={`bar bar-${kind}`} /> {label}
            </span>
          ))}
          <span class="push">
            {release && 'Each stage has its own scale. '}Pick a lane for its exchanges.
          </span>
        </div>
      )}
      {waves.length > 1 && <WaveList round={round} waves={waves} origin={scales.origin} />}
    </div>
  );
}

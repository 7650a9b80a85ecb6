import type { VNode } from 'preact';
import { useContext, useEffect, useRef, useState } from 'preact/hooks';
import { formatHurryTitle } from '../../../protocol/hurry.ts';
import type { Lane, RoundRecord } from '../../../protocol/records.ts';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount, formatTruncatedList } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { ExchangeList } from './exchange-list.tsx';
import { describeLane } from './lane-row.tsx';
import { RoundPicker } from './round-picker.tsx';
import { RoundSourceContext, useRound } from './round-source.ts';
import { Picture, Screenshot } from './screenshot.tsx';
import { Timeline } from './timeline.tsx';

interface Props {
  report: Report;
  failed: Set<number>;
  number: number;
  /** Whether to scroll to this card, because a link pointed to this round. */
  reveal: boolean;
  onPick: (number: number) => void;
  /** Goes back to showing the latest round of a run in progress. */
  onFollow?: () => void;
}

function LaneDetail({ round, lane }: { round: RoundRecord; lane: Lane }): VNode {
  const exchanges = round.exchanges.filter(({ visit }) => visit === lane.visit);
  return (
    <div class="lane-detail">
      <div class="stack tight">
        <h3>{lane.user}</h3>
        <p class="muted small">{describeLane(lane)}</p>
        <ExchangeList key={lane.visit} exchanges={exchanges} />
      </div>
      <Screenshot lane={lane} />
    </div>
  );
}

function RoundDetail({ round, direct }: { round: RoundRecord; direct: boolean }): VNode {
  const [visit, setVisit] = useState<string>();
  const lane = round.lanes.find((each) => each.visit === visit);
  const uncounted = !round.counted && round.kind === 'race' && !direct;
  return (
    <>
      <Notice tone="warning">
        {round.missing.length > 0 &&
          `Not sent in this round: ${formatTruncatedList(round.missing)}.`}
      </Notice>
      <Notice tone="warning">
        {uncounted &&
          `This round does not count: ${round.hurry ? 'its steps could not all be done' : 'fewer than two requests raced, or the target turned them away'}.`}
      </Notice>
      {round.hurry && <p>Schedule: {formatHurryTitle(round.hurry)}.</p>}
      <Timeline
        round={round}
        direct={direct}
        selected={lane}
        onSelect={(picked) => setVisit(picked === lane ? undefined : picked.visit)}
      />
      {lane && <LaneDetail round={round} lane={lane} />}
      <Picture image={round.page?.screenshot} label="How the page ended" />
      {round.exchanges.length > 0 && (
        <details class="part">
          <summary>All {formatCount(round.exchanges.length, 'exchange')} of this round</summary>
          <ExchangeList key={round.number} exchanges={round.exchanges} />
        </details>
      )}
    </>
  );
}

export function RoundCard({ report, failed, number, reveal, onPick, onFollow }: Props): VNode {
  const { round, error } = useRound(report, number);
  const saveHar = useContext(RoundSourceContext)?.saveHar;
  const saving = useAction();
  const top = useRef<HTMLDivElement>(null);
  const direct = report.fire === 'direct';
  const loaded = round !== undefined;
  useEffect(() => {
    if (reveal && loaded) top.current?.scrollIntoView();
  }, [reveal, loaded]);
  const tools = (
    <>
      {onFollow && (
        <button class="quiet" onClick={onFollow}>
          Follow the run
        </button>
      )}
      {saveHar && !direct && (
        <button class="quiet" onClick={() => saving.attempt(() => saveHar(report.id, number))}>
          <Icon name="download" /> HAR of this round
        </button>
      )}
    </>
  );
  return (
    <div ref={top}>
      <Card title="Rounds" aside={tools}>
        <Notice tone="fail">{saving.error}</Notice>
        <RoundPicker report={report} failed={failed} number={number} onPick={onPick} />
        <Notice tone="info">{error}</Notice>
        {round && <RoundDetail round={round} direct={direct} />}
      </Card>
    </div>
  );
}

import type { VNode } from 'preact';
import { formatRoundName, getRound, getSendMode } from '../../../protocol/evidence.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type { Evidence, Finding, Report } from '../../../protocol/report.ts';
import { link } from '../ui/route.ts';
import { ExchangeList } from './exchange-list.tsx';
import { ExchangePair } from './exchange-pair.tsx';
import { useRound } from './round-source.ts';
import { withStateReads } from './state-reads.ts';
import { formatSideTitle } from './story.tsx';

const PHASES = {
  login: 'signing in',
  reset: 'reset',
  before: 'before',
  after: 'afterwards',
  revisit: 'read again',
  load: 'under load',
};

const MAX_OPEN = 4;

interface Props {
  report: Report;
  finding: Finding;
  evidence: Evidence;
}

interface SideProps {
  report: Report;
  round: number;
  exchanges: Exchange[];
  marks: string[];
  beside?: Exchange[];
}

/**
 * Shows a few exchanges expanded and the rest as collapsed rows. The `after` reads are expanded in
 * preference, since they show damaged state.
 */
function Exchanges({ report, round: baseline, exchanges, marks, beside }: SideProps): VNode {
  const lanes = useRound(report, baseline).round?.lanes;
  const label = (exchange: Exchange): string => {
    const round = getRound(exchange, baseline);
    const sending = getSendMode(round, report);
    const sent = sending === 'one at a time' ? sending : 'raced';
    const raced = report.hurry ? formatSideTitle(round, report).toLowerCase() : sent;
    return `${formatRoundName(round, report)}, ${exchange.phase === 'race' ? raced : PHASES[exchange.phase]}`;
  };
  const isRead = ({ phase }: Exchange): boolean => phase === 'after';
  // Prefer the `after` reads only if the other column has some too, so that the two match.
  const reads = (beside?.some(isRead) ?? true) ? exchanges.filter(isRead) : [];
  const few = !beside && exchanges.length <= MAX_OPEN;
  const open = few ? exchanges : (reads.length > 0 ? reads : exchanges).slice(0, MAX_OPEN / 2);
  const rest = exchanges.filter((exchange) => !open.includes(exchange));
  return (
    <>
      <ExchangePair exchanges={open} {...{ marks, lanes, label, beside }} />
      {rest.length > 0 && <ExchangeList exchanges={rest} marks={marks} label={label} />}
    </>
  );
}

/** The exchanges that show a finding, beside the same requests sent one at a time. */
export function EvidenceView({ report, finding, evidence }: Props): VNode {
  const raceRecord = useRound(report, evidence.round).round;
  const controlRecord = useRound(report, evidence.inTurn?.round ?? evidence.round).round;
  const { round, exchanges, inTurn, marks, load } = withStateReads(
    finding,
    evidence,
    raceRecord,
    controlRecord,
  );
  const shown = load ? (
    <ExchangePair exchanges={exchanges} marks={marks} />
  ) : (
    <Exchanges {...{ report, round, exchanges, marks }} beside={inTurn?.exchanges} />
  );
  return (
    <>
      <p class="muted small">
        {marks.length > 0 && 'What gave it away is marked. '}
        {inTurn && 'Lines that differ between the two sides are shaded. '}
        Secrets show as fingerprints in ‹ ›: equal values have equal fingerprints.{' '}
        {!load && !report.pairs && (
          <a href={link.round(report.id, round)}>See this round's timeline</a>
        )}
      </p>
      {inTurn?.exchanges.length ? (
        <div class="sides">
          <div class="story-side together">
            <h3>{formatSideTitle(round, report)}</h3>
            {shown}
          </div>
          <div class="story-side">
            <h3>{report.hurry ? 'Patiently' : 'One at a time'}</h3>
            <Exchanges {...inTurn} report={report} marks={marks} beside={exchanges} />
          </div>
        </div>
      ) : (
        shown
      )}
    </>
  );
}

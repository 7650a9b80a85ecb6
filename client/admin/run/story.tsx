import './story.css';
import type { VNode } from 'preact';
import {
  getControlRoundAfter,
  formatRoundName,
  getRound,
  getSendMode,
} from '../../../protocol/evidence.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type {
  Comparison,
  Evidence,
  Finding,
  ResponseGroup,
  Report,
} from '../../../protocol/report.ts';
import { formatNumber, formatTruncatedList } from '../ui/format.ts';
import { link } from '../ui/route.ts';
import { useRound } from './round-source.ts';
import { StepList } from './step-list.tsx';
import { WhoSentWhat } from './who-sent-what.tsx';

const TITLES = {
  'set-up': 'While signing in',
  together: 'Together',
  'at offsets': 'Overlapping',
  'at a pause point': 'At a pause point',
  'one at a time': 'One at a time',
  read: 'Read again',
  'without the race': 'Without the race',
  unknown: 'Together',
};

interface Props {
  report: Report;
  finding: Finding;
  evidence: Evidence;
}

export function formatSideTitle(round: number, report: Report): string {
  if (report.hurry)
    return getSendMode(round, report) === 'one at a time' ? 'Patiently' : 'In a hurry';
  return TITLES[getSendMode(round, report)];
}

export function Responses({ title, replies }: { title: string; replies: ResponseGroup[] }): VNode {
  return (
    <div>
      <p class="muted small">{title}</p>
      <ul class="response-groups">
        {replies.map(({ reply, count, users, differs }) => (
          <li>
            <strong>{formatNumber(count)} ×</strong>
            <div>
              <code>{differs ? <mark>{reply}</mark> : reply}</code>{' '}
              <span class="muted small">{formatTruncatedList(users, 6)}</span>
            </div>
          </li>
        ))}
      </ul>
    </div>
  );
}

function Side(
  props: Props & { side: 'together' | 'inTurn'; round: number; known: Exchange[] },
): VNode {
  const { report, finding, evidence, side, round, known } = props;
  const { round: record, error } = useRound(report, round);
  const roundItems = known.filter((item) => getRound(item, round) === round);
  const exchanges =
    record?.number === round && record.exchanges.length > 0 ? record.exchanges : roundItems;
  const title = formatSideTitle(round, report);
  // A comparison is of one round, so it is not shown with the evidence of another.
  const isOfOtherEvidence = ({ together }: Comparison): boolean =>
    together.round !== evidence.round && finding.evidence[0]?.round !== evidence.round;
  const comparisons = finding.comparisons
    ?.filter((each) => !isOfOtherEvidence(each))
    .map((each) => ({ request: each.request, ...each[side] }));
  return (
    <div class={`story-side ${side}`} role="group" aria-label={title}>
      <div class="row">
        <h3 class="grow">{title}</h3>
        {record && (
          <a class="small" href={link.round(report.id, round)}>
            {formatRoundName(round, report)}
          </a>
        )}
      </div>
      <WhoSentWhat
        exchanges={exchanges}
        evidence={[...evidence.exchanges, ...roundItems]}
        marks={evidence.marks}
        cookie={finding.cookie}
        compared={Boolean(comparisons?.length)}
      />
      {error && <p class="muted small">{error}</p>}
      {comparisons?.map((each) => (
        <Responses
          title={`Responses to ${each.request}${each.round === round ? '' : `, in round ${each.round}`}`}
          replies={each.replies}
        />
      ))}
    </div>
  );
}

/** The steps, and who sent what and when, in the race and in a one-at-a-time round. */
export function Story(props: Props): VNode {
  const { report, finding, evidence } = props;
  const steps = finding.steps ?? report.steps;
  const raced = ['together', 'at offsets', 'at a pause point'].includes(
    getSendMode(evidence.round, report),
  );
  const inTurn =
    evidence.inTurn?.round ??
    finding.comparisons?.[0]?.inTurn.round ??
    getControlRoundAfter(evidence.round, report);
  return (
    <>
      {steps && <StepList steps={steps} />}
      <div class="sides">
        <Side {...props} side="together" round={evidence.round} known={evidence.exchanges} />
        {raced && inTurn !== undefined && (
          <Side {...props} side="inTurn" round={inTurn} known={evidence.inTurn?.exchanges ?? []} />
        )}
      </div>
    </>
  );
}

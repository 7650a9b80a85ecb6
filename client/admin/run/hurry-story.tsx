import './story.css';
import type { VNode } from 'preact';
import { getDeliveries } from '../../../protocol/delivery-order.ts';
import { formatHurryTitle } from '../../../protocol/hurry.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type { Evidence, Finding, Report } from '../../../protocol/report.ts';
import { link } from '../ui/route.ts';
import { useRound } from './round-source.ts';
import { Picture } from './screenshot.tsx';
import { StepList } from './step-list.tsx';
import { Responses } from './story.tsx';

interface Props {
  report: Report;
  finding: Finding;
  evidence: Evidence;
}

interface SideProps extends Omit<Props, 'evidence'> {
  side: 'together' | 'inTurn';
  round: number;
  exchanges: Exchange[];
}

function Side({ report, finding, side, round, exchanges }: SideProps): VNode {
  const { round: record } = useRound(report, round);
  const title = side === 'together' ? 'In a hurry' : 'Patiently';
  const how = side === 'together' && record?.hurry ? `: ${formatHurryTitle(record.hurry)}` : '';
  return (
    <div class={`story-side ${side}`} role="group" aria-label={title}>
      <div class="row">
        <h3 class="grow">{title + how}</h3>
        {record && (
          <a class="small" href={link.round(report.id, round)}>
            Round {round}
          </a>
        )}
      </div>
      <Picture image={record?.page?.screenshot} label={`The page, ${title.toLowerCase()}`} />
      {finding.comparisons?.map(({ request, [side]: ownSide }) => (
        <Responses
          title={ownSide.round === round ? request : `${request}, in round ${ownSide.round}`}
          replies={ownSide.replies}
        />
      ))}
      <div>
        <p class="muted small">Responses, in the order in which the page got them</p>
        <ol class="response-groups">
          {getDeliveries(exchanges).map(({ asked, request, result }) => (
            <li>
              <strong>To request {asked}</strong>
              <div>
                <code>{request}</code> <span class="muted small">{result}</span>
              </div>
            </li>
          ))}
        </ol>
      </div>
    </div>
  );
}

/** Shows the final page when the steps are hurried, beside the page when each step waits. */
export function HurryStory({ report, finding, evidence }: Props): VNode {
  const { round, exchanges, inTurn } = evidence;
  return (
    <>
      {report.steps && <StepList steps={report.steps} hurry />}
      <div class="sides">
        <Side {...{ report, finding, round, exchanges }} side="together" />
        {inTurn && <Side {...{ report, finding, ...inTurn }} side="inTurn" />}
      </div>
    </>
  );
}

import type { VNode } from 'preact';
import { getShownText } from '../../../protocol/offsets.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { formatCount } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Message } from '../ui/message.tsx';
import { usePaged } from '../ui/pager.tsx';
import { link } from '../ui/route.ts';
import { formatRouteRoundsText } from '../../../protocol/scan-coverage.ts';
import { KIND_TITLES } from '../../../protocol/finding-kinds.ts';

/** How many rounds showed a finding. For a scan, only the rounds of its own routes count. */
export function formatRoundsText(finding: Finding, report: Report): string {
  if (finding.pairs) return formatCount(finding.pairs.length, 'pair');
  return (!finding.routes && getShownText([finding], report)) || formatRouteRoundsText(finding);
}

export function FindingBadges({ report, finding }: { report: Report; finding: Finding }): VNode {
  const { severity, rounds, alsoSequential } = finding;
  return (
    <>
      <span class="badge">{finding.accepted === undefined ? severity : 'accepted'}</span>
      {rounds.length > 0 && (
        <span class="badge tone-plain">{formatRoundsText(finding, report)}</span>
      )}
      {finding.underLoad && <span class="badge tone-plain">under load</span>}
      {finding.unsettled && <span class="badge tone-warning">not settled</span>}
      {alsoSequential && <span class="badge tone-warning">also one at a time</span>}
    </>
  );
}

export function FindingRow({ report, finding }: { report: Report; finding: Finding }): VNode {
  const tone = finding.severity === 'fail' ? 'fail' : 'info';
  return (
    <li class={`finding tone-${tone}`}>
      <Icon name={tone} />
      <div class="grow">
        <div class="row">
          <h3>
            <a href={link.finding(report.id, finding.id)}>{KIND_TITLES[finding.kind]}</a>
          </h3>
          <FindingBadges report={report} finding={finding} />
        </div>
        <p>
          <Message text={finding.message} />
        </p>
      </div>
      <span class="finding-more" aria-hidden="true">
        <span>Evidence</span>
        <Icon name="next" />
      </span>
    </li>
  );
}

export function FindingList({ report }: { report: Report }): VNode {
  const failuresFirst = report.findings.toSorted((a, b) => a.severity.localeCompare(b.severity));
  const [findings, pager] = usePaged(failuresFirst, 10, 'findings');
  return (
    <Card title="Findings" aside={pager}>
      <ul class="stack tight">
        {findings.map((finding) => (
          <FindingRow key={finding.id} report={report} finding={finding} />
        ))}
      </ul>
    </Card>
  );
}

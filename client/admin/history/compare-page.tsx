import type { VNode } from 'preact';
import { formatPercent } from '../../../protocol/confidence.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { withControlNames } from '../hub/control-names.ts';
import { useAnswer } from '../hub/use-answer.ts';
import { KIND_TITLES } from '../../../protocol/finding-kinds.ts';
import { formatRoundsText } from '../run/finding-list.tsx';
import { METRICS, formatStatusCounts } from '../run/load-statistics.tsx';
import { formatKinds } from '../run/users.tsx';
import { VerdictBadge } from '../run/verdict-badge.tsx';
import { Card } from '../ui/card.tsx';
import { formatChange, formatCount, formatDate, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { link } from '../ui/route.ts';
import { useTitle } from '../ui/shell.tsx';
import { Table } from '../ui/table.tsx';
import { compareFindings, getRequests } from './compare-findings.ts';
import { computeVerificationRounds } from './required-rounds.ts';
import { RerunButton } from './rerun-button.tsx';
import { CompareSustained } from './compare-sustained.tsx';
import { Unavailable } from './unavailable.tsx';

type Pair = { before: Report; after: Report };
type Statistic = [label: string, of: (report: Report) => number | undefined];

const STATISTICS: Statistic[] = [
  ['Release spread, p50', ({ spreadUs }) => (spreadUs ? spreadUs.p50 / 1000 : undefined)],
  ...METRICS.flatMap(([metric, label]) =>
    (['p50', 'p95'] as const).map((statistic): Statistic => [
      `${label}, ${statistic}`,
      ({ load }) => load[metric]?.[statistic],
    ]),
  ),
];

const LOOKS = { Gone: 'clean', 'Cannot tell': 'warning' } as const;

function Showing(props: { title: string; report: Report; finding?: Finding }): VNode {
  const { title, report, finding } = props;
  return (
    <span>
      <span class="muted">{title}: </span>
      {finding ? (
        <a href={link.finding(report.id, finding.id)}>
          {finding.rounds.length > 0 ? formatRoundsText(finding, report) : 'seen'}
        </a>
      ) : (
        'not seen'
      )}
    </span>
  );
}

/** Absent if no scenario made the finding's requests. */
function VerifyFix({ finding, before, after }: Pair & { finding: Finding }): VNode | null {
  const isRepeatable = finding.scenario !== undefined || before.steps !== undefined;
  if (!isRepeatable || after.state === 'running') return null;
  return (
    <div class="row verify-fix">
      <RerunButton
        report={before}
        finding={finding}
        title="Verify fix"
        defaultTarget={URL.parse(after.target)?.origin ?? ''}
        rounds={computeVerificationRounds(finding, before)}
        onStarted={(id) => (location.hash = link.compare(before.id, id))}
      >
        <Icon name="fire" /> Verify fix
      </RerunButton>
    </div>
  );
}

function Findings(pair: Pair): VNode {
  const rows = compareFindings(pair.before, pair.after);
  if (rows.length === 0) return <p class="muted">Neither run has a finding.</p>;
  return (
    <Table label="Findings compared" class="changes" head={['Finding', 'Change']}>
      {rows.map(({ finding, before, after, change, reason }) => {
        const tone = finding.severity === 'fail' ? 'fail' : 'info';
        const look = change === 'Gone' || change === 'Cannot tell' ? LOOKS[change] : tone;
        const [request] = getRequests(finding, after ? pair.after : pair.before);
        return (
          <tr>
            <th scope="row">
              <b>{KIND_TITLES[finding.kind]}</b>{' '}
              <code class="muted">
                {finding.cookie ?? (finding.kind === 'threshold' ? finding.id : request)}
              </code>
              <p class="row small">
                <Showing title="Before" report={pair.before} finding={before} />
                <Showing title="After" report={pair.after} finding={after} />
              </p>
              {reason && <p class="muted small">{withControlNames(reason)}</p>}
              {reason && before && <VerifyFix finding={before} {...pair} />}
            </th>
            <td>
              <span class={`badge tone-${look}`}>
                <Icon name={look} /> {change}
              </span>
            </td>
          </tr>
        );
      })}
    </Table>
  );
}

function Statistics({ before, after }: Pair): VNode {
  return (
    <Table
      label="Statistics compared"
      class="figures compared"
      head={['Statistic', 'Before', 'After', 'Change']}
    >
      {STATISTICS.filter(([, of]) => (of(before) ?? of(after)) !== undefined).map(([label, of]) => (
        <tr>
          <th scope="row">{label}</th>
          <td>{formatTime(of(before))}</td>
          <td>{formatTime(of(after))}</td>
          <td>{formatChange(of(before), of(after))}</td>
        </tr>
      ))}
      <tr>
        <th scope="row">Statuses</th>
        <td>{formatStatusCounts(before.load)}</td>
        <td>{formatStatusCounts(after.load)}</td>
        <td />
      </tr>
    </Table>
  );
}

function Side({ title, report }: { title: string; report: Report }): VNode {
  const { verdict, detectableRate, sustained } = report;
  return (
    <Card title={title} aside={<VerdictBadge run={report} />}>
      <div>
        <p>
          <a href={link.run(report.id)}>{report.title}</a>
        </p>
        {!report.title.includes(report.target) && <p class="muted small">{report.target}</p>}
        <p class="muted small">
          {formatDate(report.startedAt)}
          {sustained && ` · load of ${formatCount(sustained.users, 'user')}`}
          {(!sustained || report.rounds.length > 0) &&
            ` · ${formatCount(report.rounds.length, 'round')} · ${formatKinds(report.users)}`}
        </p>
        <p class="muted small">
          {verdict === 'clean' && detectableRate !== null
            ? `It would have caught a bug that shows in ${formatPercent(detectableRate)} of rounds.`
            : report.reason}
        </p>
      </div>
    </Card>
  );
}

/** Two runs, such as those before and after a fix. */
export function ComparePage(ids: { before: string; after: string }): VNode {
  const first = useAnswer('get run', { id: ids.before });
  const second = useAnswer('get run', { id: ids.after });
  useTitle('Two runs compared');
  if (!first.value || !second.value) return <Unavailable error={first.error ?? second.error} />;
  const pair = { before: first.value.report, after: second.value.report };
  return (
    <div class="page stack">
      <a class="back" href={link.history}>
        <Icon name="back" /> History
      </a>
      <h1>Two runs compared</h1>
      <div class="columns">
        <Side title="Before" report={pair.before} />
        <Side title="After" report={pair.after} />
      </div>
      <Card title="Findings">
        <Findings {...pair} />
      </Card>
      {(pair.before.sustained ?? pair.after.sustained) && (
        <CompareSustained before={pair.before.sustained} after={pair.after.sustained} />
      )}
      {Object.values(pair).some(({ sustained, rounds }) => !sustained || rounds.length > 0) && (
        <Card title="Load statistics">
          <Statistics {...pair} />
        </Card>
      )}
    </div>
  );
}

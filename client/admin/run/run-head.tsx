import type { ComponentChildren, VNode } from 'preact';
import type { Progress } from '../../../protocol/admin.ts';
import {
  formatAcceptedText,
  formatConfidenceText,
  formatUncomparedText,
  formatUnsettledText,
} from '../../../protocol/confidence.ts';
import { formatMissingPausePoints, formatTriedText } from '../../../protocol/database-coverage.ts';
import { formatPairCoverage, formatStageProgress } from '../../../protocol/discovery.ts';
import { formatHurryText } from '../../../protocol/hurry.ts';
import { getShownText } from '../../../protocol/offsets.ts';
import type { Report } from '../../../protocol/report.ts';
import { formatErrorsText } from '../../../protocol/request-counts.ts';
import { formatCoverageText } from '../../../protocol/scan-coverage.ts';
import {
  formatClock,
  formatLoadClock,
  formatSustainedText,
  type Sustained,
} from '../../../protocol/sustained.ts';
import { formatCount, formatDate, formatMicros, formatNumber, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Message } from '../ui/message.tsx';
import { Notice } from '../ui/notice.tsx';
import { link } from '../ui/route.ts';
import { formatKinds } from './users.tsx';
import { getVerdictStyle } from './verdict-badge.tsx';

interface Props {
  report: Report;
  progress?: Progress;
  actions?: ComponentChildren;
  embedded?: boolean;
}

const STAGES: Partial<Record<Progress['stage'], string>> & Record<'preparing' | 'check', string> = {
  preparing: 'Getting the tabs ready',
  countdown: 'Counting down',
  login: 'Signing the users in',
  load: 'Trying the steps one request at a time',
  control: 'Control round: the same requests, one at a time',
  check: 'Checking a difference',
  review: 'Reviewing the rounds',
  reproduce: "Trying a finding's scenario",
};

function getStage(
  { rounds, plannedRounds, hurry, sustained }: Report,
  progress?: Progress,
): string {
  if (sustained?.series[0] && (progress?.stage ?? 'load') === 'load') {
    return `Load: ${formatLoadClock(sustained.durationMs, sustained.plannedMs)}, ${formatCount(sustained.checkedResponses, 'response')} checked`;
  }
  if (progress?.stage === 'scan') return `Scanning: ${progress.detail}`;
  if (progress?.stage === 'login' && progress.detail) return `Signing in: ${progress.detail}`;
  if (progress?.checksToFollow) {
    return `${STAGES.check}, with about ${formatNumber(progress.checksToFollow)} more to follow`;
  }
  if (hurry && progress?.stage === 'control') return 'Doing the steps patiently';
  if (hurry && progress?.stage === 'round')
    return `In a hurry: ${formatNumber(rounds.length + 1)} of ${formatNumber(plannedRounds)} rounds`;
  if (progress && progress.stage !== 'round')
    return STAGES[progress.stage] ?? formatStageProgress(progress);
  if (!progress && rounds.length === 0) return STAGES.preparing;
  return `Round ${formatNumber(progress?.round ?? rounds.length)} of ${formatNumber(plannedRounds)}`;
}

export function formatMeaning(report: Report): string {
  const { verdict, sustained, plannedRounds } = report;
  if (verdict !== 'clean' || !sustained)
    return [...formatCoverageText(report), ...formatPairCoverage(report), getOutcome(report)].join(
      ' ',
    );
  const rest =
    plannedRounds > 0
      ? [getOutcome(report)]
      : [...formatAcceptedText(report), ...formatUnsettledText(report)];
  return [formatSustainedText(sustained), ...rest].join(' ');
}

function getOutcome(report: Report): string {
  const { verdict, rounds, findings } = report;
  if (verdict === 'inconclusive') return report.reason ?? 'The run ended before it could tell.';
  if (verdict === 'unchecked' && report.byHand) return formatUncomparedText(report);
  if (verdict === 'unchecked') return 'Direct fire gathers no evidence, so nothing was checked.';
  if (verdict === 'clean' && report.pairs)
    return ['No failure.', ...formatAcceptedText(report)].join(' ');
  if (verdict === 'clean' && report.hurry)
    return [
      formatHurryText(report.hurry),
      ...formatAcceptedText(report),
      ...formatUnsettledText(report),
    ].join(' ');
  if (verdict === 'clean') {
    const counted = formatCount(rounds.filter((round) => round.counted).length, 'round');
    const accepted = formatAcceptedText(report);
    if (accepted.length === 0 && findings.some(({ kind }) => kind === 'serialised')) {
      return `Nothing went wrong in ${counted}, but the target handled the requests sequentially, so that proves little.`;
    }
    const errors = formatErrorsText(report.load);
    const tried = formatTriedText(counted, report.database);
    const novel = accepted.length > 0 ? 'new ' : '';
    return [
      errors.length > 0
        ? `No ${novel}race was found ${tried}.`
        : `Nothing ${novel}went wrong ${tried}.`,
      ...formatMissingPausePoints(report.database),
      ...errors,
      ...accepted,
      ...formatUnsettledText(report),
      ...formatConfidenceText(report),
    ].join(' ');
  }
  const fails = findings.filter(({ severity }) => severity === 'fail');
  const hasLoad = fails.some(({ underLoad }) => underLoad);
  const shown = [
    !report.routes && !report.pairs && getShownText(fails, report),
    hasLoad && 'the load',
  ]
    .filter(Boolean)
    .join(' and ');
  return `${formatCount(fails.length, 'failure')}${shown ? `, in ${shown}` : ''}.`;
}

function Stat(props: { label: string; value: string; detail: string }): VNode {
  return (
    <div>
      <dt>{props.label}</dt>
      <dd class="stat-value">{props.value}</dd>
      <dd>{props.detail}</dd>
    </div>
  );
}

function Stats({ report }: { report: Report }): VNode {
  const { rounds, users, spreadUs, load, control } = report;
  const uncounted = rounds.filter(({ counted }) => !counted).length;
  const inconclusiveReason = rounds.reduce(
    (max, round) => Math.max(max, round.uncertaintyUs ?? 0),
    0,
  );
  const uncertainty = inconclusiveReason > 0 ? `, ± ${formatMicros(inconclusiveReason)}` : '';
  return (
    <dl class="stats">
      <Stat
        label="Rounds"
        value={formatNumber(rounds.length)}
        detail={
          uncounted > 0 && report.fire === 'gate'
            ? `${formatNumber(uncounted)} did not count`
            : report.routes
              ? 'over all routes'
              : `of ${formatNumber(report.plannedRounds)} planned`
        }
      />
      <Stat label="Users" value={formatNumber(users.length)} detail={formatKinds(users)} />
      {spreadUs && (
        <Stat
          label="Release spread, p50"
          value={formatMicros(spreadUs.p50)}
          detail={`p95 ${formatMicros(spreadUs.p95)}${uncertainty}`}
        />
      )}
      {load.ttfb && !report.hurry && (
        <Stat
          label="First byte, p50"
          value={formatTime(load.ttfb.p50)}
          detail={`control round ${formatTime(control?.load.ttfb?.p50)}`}
        />
      )}
    </dl>
  );
}

function LoadStats({ sustained }: { sustained: Sustained }): VNode {
  const { users, durationMs, totals, checkedResponses } = sustained;
  return (
    <dl class="stats">
      <Stat
        label="Load users"
        value={formatNumber(users)}
        detail={`for ${formatClock(durationMs)}`}
      />
      <Stat
        label="Requests a second"
        value={totals.perSecond.toLocaleString('en-GB')}
        detail={formatCount(totals.errors, 'error')}
      />
      <Stat
        label="Latency, p95"
        value={formatTime(totals.load?.p95)}
        detail={`p50 ${formatTime(totals.load?.p50)}`}
      />
      <Stat
        label="Responses checked"
        value={formatNumber(checkedResponses)}
        detail="for sessions and leaks"
      />
    </dl>
  );
}

/** The run's header: its verdict, how reliable that is, and the action buttons. */
export function RunHead({ report, progress, actions, embedded }: Props): VNode {
  const { label, tone, icon } = getVerdictStyle(report);
  const Heading = embedded ? 'h2' : 'h1';
  const running = report.state === 'running';
  const { sustained } = report;
  const fields = [
    report.target !== report.title && report.target,
    formatDate(report.startedAt),
    !running && formatTime(report.durationMs),
    sustained && 'sustained load',
    !(sustained && report.plannedRounds === 0) && (report.fire === 'gate' ? 'gated' : 'direct'),
    report.database && `database ${report.database.name}`,
    !running && report.state !== 'finished' && report.state,
  ];
  return (
    <section class={`card ${tone}`} aria-label="Run">
      <div class="headline">
        <span class="emblem">
          <Icon name={icon} />
        </span>
        <div class="headline-text">
          <Heading>
            <span class="verdict">{label}</span>{' '}
            {embedded ? <a href={link.run(report.id)}>{report.title}</a> : report.title}
          </Heading>
          {/* aria-busy stops screen readers from announcing every round of a fast run. */}
          <p role="status" aria-busy={running}>
            <Message text={running ? getStage(report, progress) : formatMeaning(report)} />
          </p>
          <p class="muted small">{fields.filter(Boolean).join(' · ')}</p>
        </div>
        {actions}
      </div>
      {running && sustained ? (
        <progress aria-label="Load done" value={sustained.durationMs} max={sustained.plannedMs} />
      ) : running ? (
        <progress
          aria-label={report.routes ? 'Budget spent' : report.pairs ? 'Pairs done' : 'Rounds done'}
          value={(report.routes ?? report.pairs) ? progress?.round : report.rounds.length}
          max={(report.routes ?? report.pairs) ? progress?.rounds : report.plannedRounds}
        />
      ) : (
        report.rounds.length > 0 && <Stats report={report} />
      )}
      {sustained?.series[0] && <LoadStats sustained={sustained} />}
      <Notice tone="warning">{report.verdict === 'found' && report.reason}</Notice>
      {report.warnings.map((warning) => (
        <Notice tone="warning">{warning}</Notice>
      ))}
    </section>
  );
}

import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { formatRoundName, withContrastApart } from '../../../protocol/evidence.ts';
import { KIND_TITLES } from '../../../protocol/finding-kinds.ts';
import { formatIgnoreLine } from '../../../protocol/ignore-entry.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { formatClock } from '../../../protocol/sustained.ts';
import { Card } from '../ui/card.tsx';
import { Choice } from '../ui/choice.tsx';
import { formatTruncatedList, formatTime } from '../ui/format.ts';
import { Icon } from '../ui/icon.tsx';
import { Message } from '../ui/message.tsx';
import { link } from '../ui/route.ts';
import { Crowds } from './crowds.tsx';
import { DatabaseEvidenceView } from './database-evidence.tsx';
import { EvidenceView } from './evidence-view.tsx';
import { FindingActions } from './finding-actions.tsx';
import { FindingBadges } from './finding-list.tsx';
import { HurryStory } from './hurry-story.tsx';
import { LoadStatistics, Thresholds } from './load-statistics.tsx';
import { LoadStory } from './load-story.tsx';
import { Offsets } from './offsets.tsx';
import { Story } from './story.tsx';
import { SustainedLoad } from './sustained-load.tsx';

interface Props {
  report: Report;
  finding: Finding;
  /** Buttons that act on the whole run. */
  actions?: ComponentChildren;
}

/** Describes the window of a swept `delay`. For explored rounds, the finding's message gives it. */
function windowText({ window }: Finding): string | undefined {
  if (!window || window.steps) return undefined;
  return `It showed at delays from ${formatTime(window.offsetsMs[0])} to ${formatTime(window.offsetsMs.at(-1))}.`;
}

function getOrder(
  { alsoSequential, sequentialUnknown, underLoad }: Finding,
  { control, routes, pairs, hurry }: Report,
): string {
  if (hurry) return 'Not seen when each step waits for the page.';
  if (sequentialUnknown) return 'Not known: earlier rounds had changed the target.';
  if (alsoSequential)
    return 'Happens too, so it needs no overlap. Look at caches and shared state.';
  if (underLoad) return 'Not seen before the load, one request at a time.';
  return control || routes || pairs
    ? 'Not seen in the control round: it seems to take requests that overlap.'
    : 'Not tried: no control round.';
}

function Field({ label, children }: { label: string; children: ComponentChildren }): VNode | null {
  if (!children) return null;
  return (
    <div>
      <dt>{label}</dt>
      <dd>{children}</dd>
    </div>
  );
}

function Details({ report, finding, scenario }: Props & { scenario?: string }): VNode {
  return (
    <Card title="Details">
      <dl class="facts">
        <Field label="Id">
          <code>{finding.id}</code>
        </Field>
        <Field label="Routes">
          {finding.routes && <code>{formatTruncatedList(finding.routes, 12)}</code>}
        </Field>
        <Field label="Pairs">
          {finding.pairs?.map((pair) => (
            <div>
              <code>{pair}</code>
            </div>
          ))}
        </Field>
        <Field label="One at a time">
          {finding.kind !== 'threshold' && getOrder(finding, report)}
        </Field>
        <Field label="Cookie">{finding.cookie && <code>{finding.cookie}</code>}</Field>
        <Field label="Users">{formatTruncatedList(finding.users, 12)}</Field>
        <Field label="Began at">{finding.fromTabs && `${finding.fromTabs} tabs`}</Field>
        <Field label="Rounds">{!finding.pairs && formatTruncatedList(finding.rounds, 20)}</Field>
        <Field label="Scenario">{scenario && <pre class="wire">{scenario}</pre>}</Field>
      </dl>
    </Card>
  );
}

/** The page of one finding: its evidence, cause and fix. */
export function FindingView({ report: wholeReport, finding, actions }: Props): VNode {
  // Each pair of a discovery numbers its rounds from 1.
  const report = wholeReport.pairs ? { ...wholeReport, findings: [finding] } : wholeReport;
  const [index, setIndex] = useState(0);
  const occasion = finding.evidence[index];
  const evidence = occasion && withContrastApart(occasion, report);
  const tone = finding.severity === 'fail' ? 'fail' : 'info';
  const Telling = report.hurry ? HurryStory : Story;
  // In older runs and runs in progress, findings have no scenario, so use the whole run's.
  const scenario =
    finding.scenario ??
    (report.byHand || report.routes || report.pairs ? undefined : report.scenario);
  return (
    <>
      <div class="row">
        <a class="back grow" href={link.run(report.id)}>
          <Icon name="back" />
          <span class="clip">Run of {report.title}</span>
        </a>
        {actions}
      </div>
      <section class={`card tone-${tone}`} aria-label="Finding">
        <div class="headline">
          <span class="emblem">
            <Icon name={tone} />
          </span>
          <div class="headline-text">
            <div class="row">
              <h1>{KIND_TITLES[finding.kind]}</h1>
              <FindingBadges report={report} finding={finding} />
            </div>
            <p>
              <Message text={finding.message} />
            </p>
          </div>
          {scenario && <FindingActions report={report} finding={finding} scenario={scenario} />}
        </div>
        <dl class="facts">
          <Field label="Accepted">{finding.accepted}</Field>
          <Field label="Window">{windowText(finding)}</Field>
          <Field label="Cause">{finding.cause && <Message text={finding.cause} />}</Field>
          <Field label="Fix">
            {finding.fix && (
              <>
                <b>
                  <Message text={finding.fix} />
                </b>
                {finding.fixSql && <pre class="wire fix-sql">{finding.fixSql}</pre>}
              </>
            )}
          </Field>
          <Field label="To hide it">
            {finding.ignore && <code>{formatIgnoreLine(finding.ignore)}</code>}
          </Field>
        </dl>
      </section>
      <DatabaseEvidenceView evidence={finding} />
      {evidence && (
        <Card
          title="What happened"
          aside={
            finding.evidence.length > 1 && (
              <Choice
                label="Occasion"
                value={index}
                options={finding.evidence.map(({ round, load }, at) => [
                  at,
                  load
                    ? load.atMs === null
                      ? 'Before'
                      : formatClock(load.atMs)
                    : formatRoundName(round, report),
                ])}
                onChange={setIndex}
              />
            )
          }
        >
          {evidence.load ? (
            <LoadStory evidence={evidence} load={evidence.load} />
          ) : (
            <Telling key={index} report={report} finding={finding} evidence={evidence} />
          )}
        </Card>
      )}
      {finding.window && <Offsets report={report} finding={finding} />}
      {finding.kind === 'threshold' && (
        <>
          <Thresholds thresholds={report.thresholds} />
          {report.crowds.length > 0 && <Crowds crowds={report.crowds} />}
          {finding.underLoad && report.sustained ? (
            <SustainedLoad sustained={report.sustained} />
          ) : (
            <LoadStatistics report={report} />
          )}
        </>
      )}
      {evidence && (
        <Card title="Evidence">
          <EvidenceView key={index} report={report} finding={finding} evidence={evidence} />
        </Card>
      )}
      <Details report={report} finding={finding} scenario={scenario} />
    </>
  );
}

import './run.css';
import type { VNode } from 'preact';
import type { Suite } from '../../../protocol/report.ts';
import { formatSuiteText } from '../../../protocol/suite.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { link } from '../ui/route.ts';
import { useTitle } from '../ui/shell.tsx';
import { FindingRow } from './finding-list.tsx';
import { formatMeaning } from './run-head.tsx';
import { getVerdictStyle, VerdictBadge } from './verdict-badge.tsx';

/** Every run of a suite, with its verdict and its findings. */
export function SuiteView({ suite }: { suite: Suite }): VNode {
  const { label, tone, icon } = getVerdictStyle({ state: 'finished', verdict: suite.verdict });
  useTitle(`${label}: ${formatSuiteText(suite)}`);
  return (
    <div class="page stack">
      <section class={`card ${tone}`} aria-label="Suite">
        <div class="headline">
          <span class="emblem">
            <Icon name={icon} />
          </span>
          <div class="headline-text">
            <h1 class="verdict">{label}</h1>
            <p>{formatSuiteText(suite)}</p>
          </div>
        </div>
      </section>
      {suite.runs.map((report) => (
        <section key={report.id} class="card" aria-label={report.title}>
          <div class="card-head">
            <h2>
              <a href={link.run(report.id)}>{report.title}</a>
            </h2>
            <VerdictBadge run={report} />
          </div>
          <p>{formatMeaning(report)}</p>
          {report.warnings.map((warning) => (
            <Notice tone="warning">{warning}</Notice>
          ))}
          {report.findings.length > 0 && (
            <ul class="stack tight">
              {report.findings.map((finding) => (
                <FindingRow key={finding.id} report={report} finding={finding} />
              ))}
            </ul>
          )}
        </section>
      ))}
    </div>
  );
}

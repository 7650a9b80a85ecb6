import type { ComponentChildren, VNode } from 'preact';
import type { Progress } from '../../../protocol/admin.ts';
import type { Report } from '../../../protocol/report.ts';
import { useTitle } from '../ui/shell.tsx';
import { FindingView } from './finding-view.tsx';
import { RunView } from './run-view.tsx';
import { getVerdictStyle } from './verdict-badge.tsx';

interface Props {
  report: Report;
  round?: number;
  finding?: string;
  progress?: Progress;
  actions?: ComponentChildren;
}

/** The page for a run, or for one of its findings if the URL names one. */
export function RunRoute({ report, round, finding: id, progress, actions }: Props): VNode {
  const finding = report.findings.find((each) => each.id === id);
  useTitle(`${getVerdictStyle(report).label}: ${report.title}`);
  return (
    <div class="page stack">
      {finding ? (
        <FindingView key={id} report={report} finding={finding} actions={actions} />
      ) : (
        <RunView key={round} report={report} round={round} progress={progress} actions={actions} />
      )}
    </div>
  );
}

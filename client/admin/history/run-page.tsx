import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { latestRun, progress } from '../hub/latest-run.ts';
import { useAnswer } from '../hub/use-answer.ts';
import { RunRoute } from '../run/run-route.tsx';
import { useAtom } from '../ui/atom.ts';
import { RunActions } from './run-actions.tsx';
import { Unavailable } from './unavailable.tsx';

interface Props {
  id: string;
  round?: number;
  finding?: string;
}

/** The page of one run, read from history and updated live while the run is in progress. */
export function RunPage({ id, round, finding }: Props): VNode {
  const live = useAtom(latestRun, (run) => (run?.id === id ? run : undefined));
  const stage = useAtom(progress, (now) => (now?.id === id ? now : undefined));
  // Live updates carry no evidence, so opening a finding fetches the run again.
  const { value, error } = useAnswer('get run', { id }, live?.state === 'running' && finding);
  const report = useMemo(() => {
    if (live?.state !== 'running') return live ?? value?.report;
    const stored = new Map(value?.report.findings.map((each) => [each.id, each.evidence]));
    const findings = live.findings.map((each) => ({
      ...each,
      evidence: stored.get(each.id) ?? each.evidence,
    }));
    return { ...live, findings };
  }, [live, value]);
  if (!report) return <Unavailable error={error} />;
  return (
    <RunRoute
      report={report}
      round={round}
      finding={finding}
      progress={stage}
      actions={<RunActions report={report} />}
    />
  );
}

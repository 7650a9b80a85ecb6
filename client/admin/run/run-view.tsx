import './run.css';
import type { ComponentChildren, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Progress } from '../../../protocol/admin.ts';
import type { Report } from '../../../protocol/report.ts';
import { Card } from '../ui/card.tsx';
import { useThrottled } from '../ui/use-throttled.ts';
import { ExchangePair } from './exchange-pair.tsx';
import { CheckList } from './check-list.tsx';
import { Crowds } from './crowds.tsx';
import { FindingList } from './finding-list.tsx';
import { getFailedRounds } from './failed-rounds.ts';
import { HurrySchedules } from './hurry-schedules.tsx';
import { LoadStatistics, Thresholds } from './load-statistics.tsx';
import { Offsets } from './offsets.tsx';
import { PairGrid } from './pair-grid.tsx';
import { RacedRequests } from './raced-requests.tsx';
import { RoundCard } from './round-card.tsx';
import { Responses } from './responses.tsx';
import { ScannedRoutes } from './scanned-routes.tsx';
import { RunHead } from './run-head.tsx';
import { SessionGrid } from './session-grid.tsx';
import { SustainedLoad } from './sustained-load.tsx';
import { Trends } from './trends.tsx';
import { Users } from './users.tsx';

/** How often the parts that are slow to render are updated while a run is in progress. */
const FOLLOW_MS = 700;

interface Props {
  report: Report;
  /** The round to open at. */
  round?: number;
  progress?: Progress;
  actions?: ComponentChildren;
  /** Part of another page, which has the main heading. */
  embedded?: boolean;
}

/** The latest round while the run goes on, and afterwards the first that went wrong. */
function roundToShow(report: Report, failed: Set<number>): number | undefined {
  if (report.state === 'running') return report.rounds.at(-1)?.number;
  return (report.rounds.find(({ number }) => failed.has(number)) ?? report.rounds[0])?.number;
}

function Detail({ report, opened }: { report: Report; opened?: number }): VNode {
  const [picked, pick] = useState(opened);
  const failed = useMemo(() => getFailedRounds(report), [report]);
  const round = picked ?? roundToShow(report, failed);
  // A `hurry` run has one user, and its timings are mostly delays that the gate added.
  const gated = report.fire === 'gate' && !report.hurry;
  return (
    <>
      {round !== undefined && (
        <>
          <RoundCard
            report={report}
            failed={failed}
            number={round}
            reveal={opened !== undefined}
            onPick={pick}
            onFollow={
              picked !== undefined && report.state === 'running' ? () => pick(undefined) : undefined
            }
          />
          {gated && <SessionGrid report={report} number={round} onPick={pick} />}
          {report.rounds.length > 1 && !report.hurry && (
            <Trends report={report} failed={failed} onPick={pick} />
          )}
          {gated && report.state !== 'running' && <LoadStatistics report={report} />}
        </>
      )}
      {report.thresholds.length > 0 && report.state !== 'running' && (
        <Thresholds thresholds={report.thresholds} />
      )}
      {report.crowds.length > 0 && <Crowds crowds={report.crowds} />}
      {report.checks?.length ? <CheckList report={report} /> : null}
      {report.users.length > 0 && !report.pairs && <Users users={report.users} />}
    </>
  );
}

export function RunView({ report, round, progress, actions, embedded }: Props): VNode {
  const paced = useThrottled(report, FOLLOW_MS);
  const followed = report.state === 'running' ? paced : report;
  // Preact skips a subtree whose element is the one it had before.
  const detail = useMemo(() => <Detail report={followed} opened={round} />, [followed, round]);
  return (
    <>
      <RunHead report={report} progress={progress} actions={actions} embedded={embedded} />
      {report.reasonExchanges?.length ? (
        <Card title="What the target answered">
          <ExchangePair exchanges={report.reasonExchanges} marks={[]} />
        </Card>
      ) : null}
      {report.reasonScreenshot?.startsWith('data:image/') && (
        <Card title="What the page showed">
          <img class="stuck-page" src={report.reasonScreenshot} alt="The page at that step" />
        </Card>
      )}
      {report.findings.length > 0 && <FindingList report={report} />}
      {report.sustained?.series[0] && <SustainedLoad sustained={report.sustained} />}
      <ScannedRoutes report={report} />
      <PairGrid report={report} />
      {report.byHand && report.rounds.length > 0 && <Responses report={report} />}
      {report.state !== 'running' && <RacedRequests report={report} />}
      {report.state !== 'running' && report.hurry?.[0] && (
        <HurrySchedules coverage={report.hurry} />
      )}
      {report.state !== 'running' && <Offsets report={report} />}
      {detail}
    </>
  );
}

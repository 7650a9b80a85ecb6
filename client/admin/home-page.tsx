import type { VNode } from 'preact';
import { FireCard } from './fire/fire-card.tsx';
import { RunActions } from './history/run-actions.tsx';
import { tabs } from './hub/connection.ts';
import { latestRun, progress } from './hub/latest-run.ts';
import { useAnswer } from './hub/use-answer.ts';
import { RunView } from './run/run-view.tsx';
import { VerdictBadge } from './run/verdict-badge.tsx';
import { JoinCard } from './tabs/join-card.tsx';
import { TabsCard } from './tabs/tabs-card.tsx';
import { useAtom } from './ui/atom.ts';
import { Card } from './ui/card.tsx';
import { formatDate } from './ui/format.ts';
import { Icon } from './ui/icon.tsx';
import { link } from './ui/route.ts';
import { useTitle } from './ui/shell.tsx';

function FirstSteps(): VNode {
  const enough = useAtom(
    tabs,
    (list) => list.filter(({ state }) => state !== 'offline').length >= 2,
  );
  return (
    <Card title="Catch a race in three steps">
      <ol class="first-steps">
        <li>
          <span class={`step-number tone-${enough ? 'clean' : 'info'}`}>
            {enough ? <Icon name="clean" /> : 1}
          </span>
          <h3>{enough ? 'Tabs are here' : 'Get two tabs or more'}</h3>
          <p>Launch some, or open the join link on any device. Each user has its own cookies.</p>
        </li>
        <li>
          <span class="step-number tone-info">2</span>
          <h3>Choose a target</h3>
          <p>Give the URL of your app, or try the demo shop, which has a real session bug.</p>
        </li>
        <li>
          <span class="step-number tone-info">3</span>
          <h3>Fire</h3>
          <p>The gate holds every request, releases them together and shows here what came back.</p>
        </li>
      </ol>
    </Card>
  );
}

function RecentRuns(): VNode | null {
  const runs = useAnswer('list runs', { limit: 5 }).value?.runs;
  if (!runs?.length) return null;
  return (
    <Card title="Recent runs">
      <ul class="stack tight">
        {runs.map((run) => (
          <li key={run.id} class="row">
            <VerdictBadge run={run} />
            <a class="clip recent-title" href={link.run(run.id)}>
              {run.title}
            </a>
            <span class="muted small">{formatDate(run.startedAt)}</span>
          </li>
        ))}
      </ul>
    </Card>
  );
}

function LatestRun(): VNode {
  const report = useAtom(latestRun);
  const stage = useAtom(progress);
  if (!report) {
    return (
      <>
        <FirstSteps />
        <RecentRuns />
      </>
    );
  }
  return (
    <RunView
      key={report.id}
      report={report}
      progress={stage}
      embedded
      actions={report.state !== 'running' && <RunActions report={report} />}
    />
  );
}

/** The first screen: the connected tabs, the target form and the latest run's results. */
export function HomePage(): VNode {
  useTitle('Fire');
  return (
    <div class="home">
      <h1 class="spoken">Fire tabs at a target</h1>
      <div class="stack">
        <TabsCard />
        <JoinCard />
      </div>
      <div class="stack">
        <FireCard />
        <LatestRun />
      </div>
    </div>
  );
}

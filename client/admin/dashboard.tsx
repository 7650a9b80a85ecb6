import './dashboard.css';
import type { VNode } from 'preact';
import { useMemo } from 'preact/hooks';
import { ComparePage } from './history/compare-page.tsx';
import { HistoryPage } from './history/history-page.tsx';
import { RunPage } from './history/run-page.tsx';
import { HomePage } from './home-page.tsx';
import { connection, historyVersion, hub, type Connection } from './hub/connection.ts';
import { hubRounds } from './hub/hub-rounds.ts';
import { latestRun } from './hub/latest-run.ts';
import { RoundSourceContext } from './run/round-source.ts';
import { TokenPage } from './token-page.tsx';
import { useAtom } from './ui/atom.ts';
import { Icon } from './ui/icon.tsx';
import { Notice } from './ui/notice.tsx';
import { link, route, type Route } from './ui/route.ts';
import { Shell } from './ui/shell.tsx';

function page(here: Route): VNode {
  switch (here.view) {
    case 'home':
      return <HomePage />;
    case 'history':
      return <HistoryPage />;
    case 'compare':
      return <ComparePage key={`${here.before}/${here.after}`} {...here} />;
    case 'run':
      return <RunPage key={here.id} {...here} />;
  }
}

function Bar({ here, state }: { here: Route; state: Connection }): VNode {
  const running = useAtom(latestRun, (run) => (run?.state === 'running' ? run.id : undefined));
  const connected = state === 'connected';
  return (
    <>
      <nav aria-label="Dashboard">
        <a href={link.home} aria-current={here.view === 'home' ? 'page' : undefined}>
          Fire
        </a>
        <a href={link.history} aria-current={here.view === 'history' ? 'page' : undefined}>
          History
        </a>
      </nav>
      <div class="row push">
        {running && connected && here.view !== 'home' && (
          <a class="badge tone-info in-progress" href={link.run(running)}>
            <Icon name="running" /> Run in progress
          </a>
        )}
        <span role="status" class={`badge tone-${connected ? 'clean' : 'warning'}`}>
          <Icon name={connected ? 'clean' : 'running'} />
          {connected ? 'Connected' : 'Connecting'}
        </span>
      </div>
    </>
  );
}

export function Dashboard(): VNode {
  const here = useAtom(route);
  const state = useAtom(connection);
  const known = useAtom(hub) !== undefined;
  // Creating a new source object makes the views retry the rounds that they failed to load.
  const source = useMemo(() => ({ ...hubRounds }), [useAtom(historyVersion)]);
  if (state === 'no token' || state === 'refused') {
    return (
      <Shell>
        <TokenPage refused={state === 'refused'} />
      </Shell>
    );
  }
  return (
    <Shell bar={<Bar here={here} state={state} />}>
      <RoundSourceContext.Provider value={source}>
        <div class="stack">
          <Notice tone="warning">
            {state === 'lost' &&
              'The hub is out of reach. This page reconnects by itself once the hub is back.'}
          </Notice>
          {known ? page(here) : <h1 class="spoken">Connecting to the hub</h1>}
        </div>
      </RoundSourceContext.Provider>
    </Shell>
  );
}

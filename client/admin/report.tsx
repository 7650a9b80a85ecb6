// The HTML report: the dashboard's run view, using data embedded in the file.
import './ui/styles.css';
import { render, type VNode } from 'preact';
import { type RunWithRounds, createSuite } from '../../protocol/suite.ts';
import { RoundSourceContext, type RoundSource } from './run/round-source.ts';
import { RunRoute } from './run/run-route.tsx';
import { SuiteView } from './run/suite-view.tsx';
import { useAtom } from './ui/atom.ts';
import { link, route } from './ui/route.ts';
import { Shell } from './ui/shell.tsx';

const data = JSON.parse(document.getElementById('startgate-data')!.textContent) as
  RunWithRounds | { runs: RunWithRounds[] };
const runs = 'runs' in data ? data.runs : [data];
const suite = createSuite(runs.map(({ report }) => report));

const source: RoundSource = {
  read(id, number) {
    const run = runs.find(({ report }) => report.id === id);
    const round = run?.rounds.find((each) => each.number === number);
    if (round) return Promise.resolve(round);
    const why = `This file leaves out the detail of round ${number}. Run ${id} in the dashboard's history has every round.`;
    return Promise.reject(new Error(why));
  },
};

function OfflineReport(): VNode {
  const here = useAtom(route);
  const opened = here.view === 'run' ? here : undefined;
  const report = 'runs' in data ? suite.runs.find(({ id }) => id === opened?.id) : data.report;
  const bar =
    'runs' in data && report ? (
      <a href={link.home}>All scenarios</a>
    ) : (
      <span class="muted">Report</span>
    );
  return (
    <Shell bar={bar}>
      <RoundSourceContext.Provider value={source}>
        {report ? (
          <RunRoute key={report.id} report={report} {...opened} />
        ) : (
          <SuiteView suite={suite} />
        )}
      </RoundSourceContext.Provider>
    </Shell>
  );
}

const app = document.getElementById('app')!;
app.replaceChildren();
render(<OfflineReport />, app);

// A suite's overall verdict and summary, shared by all report formats.
import type { RoundRecord } from './records.ts';
import type { Report, Suite, Verdict } from './report.ts';

/** What an HTML report carries of a run. */
export interface RunWithRounds {
  report: Report;
  rounds: RoundRecord[];
}

const GRAVEST_FIRST: Verdict[] = ['found', 'inconclusive', 'unchecked', 'clean'];

export function createSuite(runs: Report[]): Suite {
  const verdict = GRAVEST_FIRST.find((each) => runs.some((run) => run.verdict === each));
  return { format: 1, verdict: verdict ?? 'inconclusive', runs };
}

/** Such as `3 scenarios: 1 found, 2 clean.` */
export function formatSuiteText({ runs }: Suite): string {
  const shares = GRAVEST_FIRST.flatMap((verdict) => {
    const { length } = runs.filter((run) => run.verdict === verdict);
    return length > 0 ? `${length} ${verdict}` : [];
  });
  const stopped = runs.at(-1)?.state === 'stopped' ? ' It was stopped, so no later one ran.' : '';
  return `${runs.length} scenario${runs.length === 1 ? '' : 's'}: ${shares.join(', ')}.${stopped}`;
}

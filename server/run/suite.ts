import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import type { Report, Suite } from '../../protocol/report.ts';
import { createSuite } from '../../protocol/suite.ts';
import { type ScenarioInput, ScenarioError } from '../scenario/index.ts';
import { withOwnHubSequentially } from './own-hub.ts';
import { prepareRun, type RunOptions } from './run.ts';
import { isDirectory, findScenarioFiles } from './scenario-directory.ts';
import { getDistinctTitles } from './scenario-titles.ts';
import { loadCredentials } from './sign-in.ts';

type Given = string | ScenarioInput;

export interface SuiteOptions extends Omit<RunOptions, 'url' | 'scenario' | 'title'> {
  /** Scenario files, directories of them, URLs, or what such a file would hold. */
  scenarios: Given | Given[];
  /** Each run's report, as that run ends. */
  onEnded?: (report: Report) => void;
}

/**
 * Runs scenarios in turn, with one start of the browsers. If any is bad, it rejects with an
 * `InputError` before anything is sent.
 */
export async function runSuite({ scenarios, onEnded, ...options }: SuiteOptions): Promise<Suite> {
  const starts = await checkEach(scenarios, async (scenario, title) => {
    const { plan, start } = prepareRun({ ...options, scenario, title });
    await loadCredentials(plan.scenario);
    return start;
  });
  return withOwnHubSequentially(options, (run) =>
    runSequentially(starts, async (start) => {
      const report = await run(start, start === starts.at(-1));
      onEnded?.(report);
      return report;
    }),
  );
}

/** Checks every scenario, a directory's in name order, and tells of all the bad ones at once. */
export async function checkEach<T>(
  input: Given | Given[],
  check: (scenario: Given, title: string | undefined) => T | Promise<T>,
): Promise<T[]> {
  const scenarios = [input ?? []]
    .flat()
    .flatMap((each): Given[] => (isDirectory(each) ? findScenarioFiles(each) : [each]));
  if (scenarios.length === 0) throw new InputError('Give at least one scenario in "scenarios".');
  const titles = getDistinctTitles(scenarios);
  const checked: T[] = [];
  const faults: string[] = [];
  for (const [at, scenario] of scenarios.entries()) {
    try {
      checked.push(await check(scenario, titles[at]));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      const file = typeof scenario === 'string' && !scenario.includes('://');
      const named = file && error instanceof ScenarioError;
      const name = named ? '' : `${file ? scenario : `Scenario ${at + 1}`}: `;
      faults.push(name + getErrorMessage(error));
    }
  }
  if (faults.length > 0) throw new InputError([...faults, 'Nothing was run.'].join('\n'));
  return checked;
}

/** Goes on after a finding, but not after a run that was stopped. */
export async function runSequentially<T>(
  runs: T[],
  run: (each: T) => Promise<Report>,
): Promise<Suite> {
  const reports: Report[] = [];
  for (const each of runs) {
    if (reports.at(-1)?.state !== 'stopped') reports.push(await run(each));
  }
  return createSuite(reports);
}

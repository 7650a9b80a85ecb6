import type { Report, Suite } from '../../protocol/report.ts';
import { resolveScenario, resolveSettings } from '../plan/options.ts';
import { makePlan } from '../plan/plan.ts';
import { checkEach, runSequentially } from '../run/suite.ts';
import { serializeScenario } from '../scenario/index.ts';
import { type HubRunOptions, runAtHub } from './run-at-hub.ts';

/** Runs scenarios in turn with the tabs of a hub. If any is bad, none is sent. */
export async function runSuiteAtHub(
  options: HubRunOptions & { onEnded(report: Report, html?: string): void },
  input: string[],
): Promise<Suite> {
  const scenarios = await checkEach(input, (scenario, title) => {
    const plan = makePlan(resolveScenario({ ...options, scenario }), resolveSettings(options));
    serializeScenario(plan.scenario, { portable: true });
    return { scenario, title };
  });
  return runSequentially(scenarios, async ({ scenario, title }) => {
    const { report, html } = await runAtHub({ ...options, scenario, title });
    options.onEnded(report, html);
    return report;
  });
}

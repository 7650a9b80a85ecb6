import type { Report, StepLine } from '../../protocol/report.ts';
import { learnScenario } from './learn-scenario.ts';
import { redactScenario } from './redact-scenario.ts';
import { Vault } from './vault.ts';

/** Hides the secrets in the scenarios and steps of a stored report, and changes nothing else. */
export function redactStoredReport(report: Report): Report {
  const vault = new Vault();
  for (const { name } of report.users) vault.users.add(name);
  for (const { scenario = '' } of [report, ...report.findings]) learnScenario(scenario, vault);
  const redact = <T extends { scenario?: string; steps?: StepLine[] }>(owner: T): T => ({
    ...owner,
    ...(owner.scenario && { scenario: redactScenario(owner.scenario, vault) }),
    ...(owner.steps && {
      steps: owner.steps.map((step) => ({ ...step, text: vault.hide(step.text) })),
    }),
  });
  return { ...redact(report), findings: report.findings.map(redact) };
}

import { EXEC_METHOD, formatCommandName } from '../../protocol/exec.ts';
import type { StepLine } from '../../protocol/report.ts';
import { truncateText } from '../report/index.ts';
import type { Scenario } from '../scenario/index.ts';
import { PAGE_KEYS, type StepInput } from '../scenario/schema.ts';
import type { ExecInput } from '../scenario/steps/exec-shape.ts';
import { METHODS } from '../scenario/steps/request.ts';

const PHASES = ['reset', 'before', 'race', 'after'] as const;
const MAX_NAMES = 10;

/** Such as `POST /coupon` or `click Buy`. What is typed or sent is left out. */
function getText(step: StepInput & ExecInput, origin: string): string {
  if (step.exec !== undefined) return `${EXEC_METHOD} ${formatCommandName(String(step.exec))}`;
  const method = METHODS.find((key) => step[key] !== undefined);
  if (method) return `${method.toUpperCase()} ${String(step[method]).replace(`${origin}/`, '/')}`;
  const key = PAGE_KEYS.find((each) => step[each] !== undefined);
  const stepValue: unknown = key && step[key];
  const named = typeof stepValue === 'object' && stepValue !== null && !Array.isArray(stepValue);
  const parts = named
    ? key === 'wait'
      ? Object.values(stepValue)
      : Object.keys(stepValue)
    : [stepValue];
  return `${key} ${parts.flat().join(', ')}`;
}

/** A round's steps, as a report tells them. */
export function buildStepList(scenario: Scenario): StepLine[] {
  const { origin } = new URL(scenario.target);
  return PHASES.flatMap((phase) =>
    ((phase === 'race' && scenario.input.hurry) || scenario.input[phase] || []).map(
      (step: StepInput, at): StepLine => {
        const parsedStep = scenario[phase][at];
        const { as, times = 1 } = parsedStep ?? {};
        return {
          phase,
          text: truncateText(getText(step, origin), 2000),
          ...(as && { users: [...as].slice(0, MAX_NAMES) }),
          ...(parsedStep?.kind === 'exec' && parsedStep.runsOnce && { once: true }),
          ...(times > 1 && { times }),
          ...(step.delay !== undefined && { delay: String(step.delay) }),
        };
      },
    ),
  );
}

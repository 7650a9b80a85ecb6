import type { VNode } from 'preact';
import type { StepLine } from '../../../protocol/report.ts';
import { formatTruncatedList } from '../ui/format.ts';

const PHASES = [
  ['reset', 'Reset'],
  ['before', 'Before'],
  ['race', 'Race'],
  ['after', 'Afterwards'],
] as const;

function Step({
  phase,
  text,
  users,
  times,
  delay,
  once,
  alone,
}: StepLine & { alone?: boolean }): VNode {
  const who = users
    ? formatTruncatedList(users, 3)
    : once || phase === 'reset'
      ? 'once'
      : !alone && 'each user';
  const how = [who, times && `${times} at once`, delay && `after ${delay}`];
  return (
    <li>
      <code>{text}</code> <span class="muted small">{how.filter(Boolean).join(', ')}</span>
    </li>
  );
}

/** What every round did, phase by phase. */
export function StepList({ steps, hurry }: { steps: StepLine[]; hurry?: boolean }): VNode {
  return (
    <ol class="phases" aria-label="Steps">
      {PHASES.map(([phase, title]) => {
        const phaseSteps = steps.filter((step) => step.phase === phase);
        return (
          phaseSteps.length > 0 && (
            <li class={phase === 'race' ? 'raced' : undefined}>
              <b>{hurry && phase === 'race' ? 'Hurry' : title}</b>
              <ul>
                {phaseSteps.map((step) => (
                  <Step {...step} alone={hurry} />
                ))}
              </ul>
            </li>
          )
        );
      })}
    </ol>
  );
}

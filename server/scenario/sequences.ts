// Consecutive page steps are sent to a tab as one unit, since each depends on the previous one.
import type { PagePart, PageStep, RequestStep, StateStep, Step } from './types.ts';

/** What a tab is told to do at one time: a request, or page steps joined into one. */
export interface Sequence<S extends StateStep = Step> {
  step: S | PageStep;
  /** The index in its phase of the step that identifies it: the last one that is not a wait. */
  index: number;
  /** The indexes of all its steps. */
  indexes: number[];
}

export function appliesTo({ as }: Pick<StateStep, 'as'>, user: string): boolean {
  return as === undefined || as.has(user);
}

/** Whether a tab can send it as a real navigation. */
export function isNavigation({ method, form }: Pick<RequestStep, 'method' | 'form'>): boolean {
  return method === 'GET' || (method === 'POST' && form !== undefined);
}

/** The duration of a step that only pauses, or undefined. Such a step needs no page or browser. */
export function getPause(step: StateStep): number | undefined {
  if (step.kind !== 'page' || step.expect || step.until || step.capture.length > 0)
    return undefined;
  if (step.parts.some(({ pauseMs }) => pauseMs === undefined)) return undefined;
  return step.parts.reduce((sum, { pauseMs = 0 }) => sum + pauseMs, 0);
}

export function needsPage(step: StateStep): step is PageStep {
  return step.kind === 'page' && getPause(step) === undefined;
}

export function hasStep(step: StateStep, role: PagePart['role']): boolean {
  return step.kind === 'page' && step.parts.some((part) => part.role === role);
}

/** One user's part in the race. A sequence ends at a click or a key, with any waits after it. */
export function getRaceSequences(race: readonly Step[], user: string): Sequence[] {
  const userSteps = [...race.entries()].filter(([, step]) => appliesTo(step, user));
  return group(userSteps, (sofar, next) => hasStep(next, 'waits') || continues(sofar, next));
}

/** Groups the steps of a phase other than the race. An `expect` or a capture ends a sequence. */
export function getSequentialSequences<S extends StateStep>(steps: readonly S[]): Sequence<S>[] {
  return group([...steps.entries()], (sofar, next) => {
    if (!sameUsers(sofar, next) || sofar.expect || sofar.capture.length > 0) return false;
    if (getPause(sofar) !== undefined) return false;
    return hasStep(next, 'waits') || continues(sofar, next);
  });
}

function continues(sofar: PageStep, next: PageStep): boolean {
  return hasStep(next, 'opens') ? getPause(sofar) !== undefined : !hasStep(sofar, 'sends');
}

function sameUsers({ as: user }: Step, { as: other }: Step): boolean {
  return user?.size === other?.size && [...(user ?? [])].every((name) => other?.has(name));
}

function group<S extends StateStep>(
  steps: [number, S][],
  joins: (sofar: PageStep, next: PageStep) => boolean,
): Sequence<S>[] {
  const sequences: Sequence<S>[] = [];
  for (const [index, step] of steps) {
    const last = sequences.at(-1);
    if (last?.step.kind === 'page' && step.kind === 'page' && joins(last.step, step)) {
      last.step = join(last.step, step);
      last.indexes.push(index);
      if (!hasStep(step, 'waits')) last.index = index;
    } else {
      sequences.push({ step, index, indexes: [index] });
    }
  }
  return sequences;
}

function join(first: PageStep, next: PageStep): PageStep {
  return {
    ...first,
    ...next,
    parts: [...first.parts, ...next.parts],
    capture: [...first.capture, ...next.capture],
    times: Math.max(first.times, next.times),
    delayMs: next.delayMs.some(Boolean) ? next.delayMs : first.delayMs,
  };
}

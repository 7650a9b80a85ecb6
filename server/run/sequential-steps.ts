// The phases whose steps go one at a time: `reset`, `before` and `after`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Phase } from '../../protocol/records.ts';
import { getResponse } from '../support/exchange.ts';
import { StepError } from '../results/step-error.ts';
import {
  appliesTo,
  hasStep,
  getPause,
  type Sequence,
  type StateStep,
  getSequentialSequences,
} from '../scenario/index.ts';
import type { Recorded } from '../worker/worker.ts';
import type { RunUser } from './assign-users.ts';
import { runExecStep } from './exec-step.ts';
import type { Round } from './round.ts';
import { getCapturedValues, findFault } from './step-results.ts';

/** Sends each `reset` step once, as the first user or as its `as`. All users get what it captures. */
export async function sendReset(round: Round): Promise<void> {
  for (const { step, index } of getSequentialSequences(round.run.plan.scenario.reset)) {
    if (await waitForPause(round, step)) continue;
    for (const user of step.as
      ? round.users.filter(({ name }) => appliesTo(step, name))
      : round.users.slice(0, 1)) {
      const { exchanges, lanes } = await sendStep(round, 'reset', user, step, index);
      const idle = step.kind === 'page' && lanes.length > 0 && exchanges.length === 0;
      const fault = idle ? undefined : findFault(exchanges);
      if (fault) {
        const fix = 'Check that step, or give it an "expect" with the status that is right.';
        throw new StepError(
          `"reset" step ${index + 1} failed before round ${round.number}: ${fault}. ${fix}`,
          exchanges,
        );
      }
      const values = getCapturedValues(user, step, exchanges, true);
      for (const user of round.users) Object.assign(user.values, values);
    }
  }
}

export async function sendSequentially(
  round: Round,
  phase: 'before' | 'after',
  crowd: number,
  users = round.users,
): Promise<void> {
  if (users.length === 0) return;
  const { scenario } = round.run.plan;
  const sequences = getSequentialSequences<StateStep>(scenario[phase]).filter(
    ({ step }) => !(round.resent && phase === 'before' && step.kind === 'page'),
  );
  // One user's step may wait on another's, and a pause or a command is for everyone at once.
  const stepByStep =
    scenario.shared.length > 0 ||
    sequences.some(({ step }) => step.as ?? (getPause(step) !== undefined || runsOnce(step)));
  const waiting =
    phase === 'before'
      ? round.raceSteps(crowd).filter(({ step }) => step.kind === 'page' && !hasStep(step, 'opens'))
      : [];

  const send = async (user: RunUser, sequence: Sequence<StateStep>): Promise<void> => {
    const { step, index } = sequence;
    if (!appliesTo(step, user.name) || (runsOnce(step) && user !== users[0])) return;
    await sendOne(round, phase, user, sequence);
    // Each further tab that is to act on the page gets there as the first did, from the last `open`.
    const later = sequences.slice(sequences.indexOf(sequence) + 1);
    if (
      step.kind !== 'page' ||
      later.some(
        (sequence) => hasStep(sequence.step, 'opens') && appliesTo(sequence.step, user.name),
      )
    )
      return;
    for (const { tab, number } of waiting.filter(
      (step) => step.user === user && step.tab !== user.pageTabs[0],
    )) {
      await round.send(phase, user, step, index, { tab, number });
    }
  };

  if (stepByStep) {
    for (const sequence of sequences) {
      if (!(await waitForPause(round, sequence.step)))
        for (const user of users) await send(user, sequence);
    }
  } else {
    for (const user of users) for (const sequence of sequences) await send(user, sequence);
  }
}

/** Waits out a step that only waits for a time. */
export async function waitForPause(
  { run }: { run: { signal: AbortSignal } },
  step: StateStep,
): Promise<boolean> {
  const ms = getPause(step);
  if (ms !== undefined) await sleep(ms, undefined, { signal: run.signal });
  return ms !== undefined;
}

async function sendOne(
  round: Round,
  phase: 'before' | 'after',
  user: RunUser,
  { step, index }: Sequence<StateStep>,
): Promise<void> {
  const { exchanges, lanes } = await sendStep(round, phase, user, step, index);
  const response = getResponse(exchanges);
  // A page step need not cause a request.
  if (
    step.kind === 'page' ? lanes.length === 0 : !response || response.failure?.kind === 'abandoned'
  ) {
    round.absent.add(user);
  } else if (response && !response.response && response.failure?.kind !== 'abandoned') {
    // The race may have broken the target, and the round is the evidence.
    if (phase === 'after' && mayHaveBroken(round))
      return round.users.forEach((each) => round.absent.add(each));
    const what = `${user.name}'s "${phase}" step ${index + 1} got no response`;
    throw new StepError(`${what}: ${response.failure?.message}.`, exchanges);
  } else {
    const values = getCapturedValues(user, step, exchanges, phase === 'before');
    for (const owner of runsOnce(step) ? round.users : [user]) Object.assign(owner.values, values);
  }
}

/** Whether a request of the race failed too, or a reset could show that the race is the cause. */
function mayHaveBroken({ exchanges, database, run: { plan } }: Round): boolean {
  const hasFailure = exchanges.some(
    ({ phase, role, failure }) => phase === 'race' && role === 'step' && failure,
  );
  return (
    hasFailure ||
    database !== undefined ||
    plan.reset !== undefined ||
    plan.scenario.reset.length > 0
  );
}

function runsOnce(step: StateStep): boolean {
  return step.kind === 'exec' && step.runsOnce;
}

function sendStep(
  round: Round,
  phase: Phase,
  user: RunUser,
  step: StateStep,
  index: number,
): Promise<Recorded> {
  return step.kind === 'exec'
    ? runExecStep(round, phase, user, step, index)
    : round.send(phase, user, step, index);
}

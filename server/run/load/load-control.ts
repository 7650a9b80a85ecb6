// The load's steps one request at a time, before the traffic. It shows what is each user's own, and
// that the steps work at all.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Exchange } from '../../../protocol/records.ts';
import {
  addStatusCounts,
  getStatusKey,
  isErrorStatus,
  type StatusCounts,
} from '../../../protocol/request-counts.ts';
import { getVisits } from '../../findings/visits.ts';
import { matchExchange } from '../../findings/unmet.ts';
import { createLatencyHistogram, getLatency, recordLatency } from '../../load/histograms.ts';
import type { Sample } from '../../load/shard.ts';
import { hasSignIn } from '../../plan/plan.ts';
import type { Measured } from '../../report/judge-thresholds.ts';
import { StepError } from '../../results/step-error.ts';
import { appliesTo, type RequestStep } from '../../scenario/index.ts';
import { isSignInPage } from '../../support/auth-requests.ts';
import { getResponse } from '../../support/exchange.ts';
import type { Run } from '../session.ts';
import { checkCookies, findFault, getCapturedValues } from '../step-results.ts';

import type { LoadUser } from './load-users.ts';
import type { SequentialSender } from './sequential-sender.ts';

export interface LoadControl {
  /** Without a login: each control user's first iteration, in which it may be given a session. */
  firstVisits: Exchange[];
  exchanges: Exchange[];
  samples: Sample[];
}

const MIN_USERS = 3;
const MAX_USERS = 100;
/** No further user joins the control after this long, or once its responses have so many bytes. */
const BUDGET_MS = 2000;
const BUDGET_BYTES = 4 * 2 ** 20;

export async function runControl(
  run: Run,
  sender: SequentialSender,
  users: LoadUser[],
): Promise<LoadControl> {
  const { plan, signal } = run;
  const steps = plan.scenario.load?.steps ?? [];
  const isSignedIn = hasSignIn(plan);
  const control: LoadControl = { firstVisits: [], exchanges: [], samples: [] };
  /** By step index: the first failure, or null once a user's request has been accepted. */
  const failures = new Map<number, StepError | null>();

  const runIteration = async (user: LoadUser, kept: Exchange[]): Promise<void> => {
    user.values.round = String(Number(user.values.round) + 1);
    for (const [index, step] of steps.entries()) {
      if (!appliesTo(step, user.name)) continue;
      if (step.kind === 'pause') {
        await sleep(step.pauseMs, undefined, { signal });
        continue;
      }
      const exchanges = await sender.sendStep(user, 'load', step, index);
      kept.push(...exchanges);
      checkCookies(user, step, exchanges);
      const values = getCapturedValues(user, step, exchanges, false);
      const missingName = step.capture.find(([name]) => !(name in values))?.[0];
      const fault =
        findStepFault(exchanges, isSignedIn) ??
        (missingName && `there is nothing to capture as "${missingName}"`);
      if (!fault) failures.set(index, null);
      else if (!failures.has(index))
        failures.set(index, createStepError(step, index, user, fault, exchanges));
      control.samples.push(...findSample(exchanges));
      if (missingName) return;
      Object.assign(user.values, values);
    }
  };

  // Half of all visitors stay new, since a first visit under load is where sessions get shared.
  const maxCount = Math.min(
    MAX_USERS,
    isSignedIn ? users.length : Math.max(2, Math.floor(users.length / 2)),
  );
  const deadline = performance.now() + BUDGET_MS;
  for (const [count, user] of users.entries()) {
    const bytes = control.exchanges.reduce(
      (sum, { response }) => sum + (response?.body.text?.length ?? 0),
      0,
    );
    const isEnough =
      count >= maxCount ||
      (count >= MIN_USERS && (performance.now() > deadline || bytes > BUDGET_BYTES));
    // A step with `as` may be for a user far down the list.
    const hasUntriedStep = steps.some(
      (step, index) => step.kind === 'request' && step.as?.has(user.name) && !failures.has(index),
    );
    if (isEnough && !hasUntriedStep) continue;
    if (!isSignedIn) await runIteration(user, control.firstVisits);
    await runIteration(user, control.exchanges);
    const hasTimedOut = control.exchanges.at(-1)?.failure?.kind === 'timeout';
    if (hasTimedOut && [...failures.values()].some(Boolean)) break;
  }
  const failure = [...failures.values()].find((each) => each !== null);
  if (failure) throw failure;
  return control;
}

function findStepFault(exchanges: Exchange[], isSignedIn: boolean): string | undefined {
  const [first, last] = [exchanges[0], getResponse(exchanges)];
  if (last?.failure) return last.failure.message;
  const isSignedOut =
    isSignedIn && first && last && !first.expect?.status && isSignInPage(first, last);
  return isSignedOut ? 'the target sent it to the sign-in page' : findFault(exchanges);
}

function createStepError(
  { method, url }: RequestStep,
  index: number,
  user: LoadUser,
  fault: string,
  exchanges: Exchange[],
): StepError {
  return new StepError(
    `Load step ${index + 1}, ${method} ${url}, worked for no user even one at a time, so no load was sent. For ${user.name}, ${fault}. Check the step and the login, or name the status in an "expect".`,
    exchanges,
  );
}

function findSample(exchanges: Exchange[]): Sample[] {
  const [first, last] = [exchanges[0], getResponse(exchanges)];
  if (!first || !last) return [];
  const statusKey = getStatusKey(last.response?.status, last.failure !== null);
  if (isErrorStatus(statusKey))
    return [{ kind: 'error', detail: last.failure?.message ?? statusKey, exchanges }];
  const { why, certain } = matchExchange(first.expect ?? {}, exchanges);
  return why && certain ? [{ kind: 'unmet', detail: why, exchanges }] : [];
}

/** The control's figures, which tell whether a threshold is exceeded without any load too. */
export function measureControl({ exchanges }: LoadControl): Measured {
  const statuses: StatusCounts = {};
  const [ttfb, load] = [createLatencyHistogram(), createLatencyHistogram()];
  for (const { step, reply } of getVisits(exchanges)) {
    addStatusCounts(statuses, {
      [getStatusKey(reply.response?.status, reply.failure !== null)]: 1,
    });
    recordLatency(ttfb, (reply.firstByteMs ?? reply.endedMs) - step.arrivedMs);
    recordLatency(load, reply.endedMs - step.arrivedMs);
  }
  return { statuses, ttfb: getLatency(ttfb), load: getLatency(load) };
}

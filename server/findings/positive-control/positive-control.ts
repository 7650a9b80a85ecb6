// A run is clean only if each raced write was seen to do something, and its state was compared.
import type { Exchange } from '../../../protocol/records.ts';
import { formatField } from '../bodies/fields.ts';
import type { Experiment } from '../checks.ts';
import type { Baseline } from '../comparison/baseline.ts';
import type { CheckSender } from '../confirmation/check-sender.ts';
import { listStepOrders } from '../comparison/orders.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import type { Context } from '../context.ts';
import { changesRows } from '../database/row-effects.ts';
import { RESET_ADVICE, truncateText } from '../format-text.ts';
import { groupValues } from '../observation/collections.ts';
import { isHeaderField, STATUS } from '../observation/head-fields.ts';
import { type Observation, selectResponses } from '../observation/observation.ts';
import { isServed, type ObservedResponse } from '../observation/response.ts';
import { findRefusal } from '../refusals.ts';
import { describeUnmet } from '../unmet.ts';
import { countsWrites } from './counters.ts';
import { changesCredentials, findStableLimits, showsEffect } from './response-effects.ts';
import { changesState, keepsChanging, REASON, showsLastWriter } from './state-effects.ts';

/** Why a run with no failure cannot be called clean. */
export interface Untested {
  reason: string;
  exchanges: Exchange[];
}

interface Sample {
  trial: Observation;
  response: ObservedResponse;
}

const QUOTED_FIELDS = 4;
/** Random text can pass for a limit in fewer controls than this. */
const CONTROLS_FOR_TEXT_LIMIT = 3;

/** The responses to each step that passes `filter`, in all trials. */
function listSteps(
  { valid, races }: Baseline,
  filter: (response: ObservedResponse) => boolean,
): [Sample, ...Sample[]][] {
  const samples = [...valid, ...races].flatMap((trial) =>
    [...trial.responses, ...trial.state]
      .filter((each) => each.first.role === 'step' && filter(each))
      .map((response) => ({ trial, response })),
  );
  return groupValues(samples, ({ response }) => response.key);
}

function hasMetExpect({ response: { first }, trial }: Sample): boolean {
  const expects = [first.expect, first.raceExpect].filter((expect) => expect !== undefined);
  return expects.some(
    (expect) =>
      !describeUnmet(
        expect,
        trial.record.exchanges.filter(({ visit }) => visit === first.visit),
      ),
  );
}

function quoteResponse(response: ObservedResponse, { read }: Baseline): string {
  const fields = read(response).fields.filter(
    (field) => field.fieldPath !== STATUS && !isHeaderField(field),
  );
  const visible = fields.filter(({ hidden }) => !hidden);
  const texts = [...new Set((visible.length > 0 ? visible : fields).map(formatField))];
  // A page's message is longer than the links around it.
  const longest = texts.toSorted((a, b) => b.length - a.length).slice(0, QUOTED_FIELDS);
  const text = texts.filter((each) => longest.includes(each)).join(', ');
  return text ? `${response.status} ("${truncateText(text)}")` : response.status;
}

/** An `after` step that never succeeds, unless its `expect` foresees that or the race explains it. */
export function* findFailedRead(
  log: TrialLog,
  sender: CheckSender,
): Experiment<Untested | undefined> {
  const isRead = (response: ObservedResponse): boolean =>
    isServed(response) &&
    response.last.response?.body.partial !== 'encoding' &&
    !findRefusal(response.first, response.last, []);
  for (const samples of listSteps(log.baseline, ({ first }) => first.phase === 'after')) {
    if (samples.some((sample) => isRead(sample.response) || hasMetExpect(sample))) continue;
    const [{ response }] = samples;
    yield* sender.sendControls([{ lanes: [], count: 1 }], REASON);
    if (
      log.baseline.emptyControls.some((control) =>
        selectResponses(control, response.key).some(isRead),
      )
    )
      continue;
    const result =
      (isServed(response) && findRefusal(response.first, response.last, [])) ||
      quoteResponse(response, log.baseline);
    return {
      reason: `"after" step ${response.first.step + 1}, ${response.name}, always got ${result}, so the state was never read. Check the step and the login, or name that result in an "expect".`,
      exchanges: [...new Set([response.first, response.last])],
    };
  }
  return undefined;
}

export function findUncomparedState(log: TrialLog): Untested | undefined {
  const comparisons = log.comparisons.filter(
    ({ trial: { state, record } }) => state.length > 0 && record.counted && !record.check,
  );
  const uncompared = comparisons.filter(({ isCompared }) => !isCompared('state'));
  if (2 * uncompared.length <= comparisons.length) return undefined;
  return {
    reason: `The state after ${uncompared.length} of ${comparisons.length} races was not compared: a read of it failed, or no round sent just the accepted requests one at a time.`,
    exchanges: uncompared[0]?.trial.state.slice(0, 3).map(({ last }) => last) ?? [],
  };
}

function* meetsLimit(keys: string[], log: TrialLog, sender: CheckSender): Experiment<boolean> {
  for (let count = 1; ; count++) {
    yield* sender.sendControls([{ count }], REASON);
    const limits = keys.flatMap((key) => findStableLimits(key, log.baseline));
    const isByStatus = limits.some(
      ({ firstOnly, laterOnly }) => firstOnly.length + laterOnly.length === 0,
    );
    if (limits.length === 0 || isByStatus || count === CONTROLS_FOR_TEXT_LIMIT)
      return limits.length > 0;
  }
}

function* hasEffect(
  { response, trial }: Sample,
  control: Observation,
  log: TrialLog,
  sender: CheckSender,
): Experiment<boolean> {
  const { lanes, state, responses } = control;
  const readsState = state.length > 0;
  if (showsEffect(response, log.baseline)) return true;
  if (yield* countsWrites(response, readsState, log, sender)) return true;
  if (yield* meetsLimit([response.key], log, sender)) return true;
  // A refusal may set a cookie too, so where there is a state, the state must show the effect.
  if (
    readsState
      ? yield* changesState(response.first.step, control, log, sender)
      : !trial.record.database && changesCredentials(response, trial)
  )
    return true;
  if (showsLastWriter(log.baseline) || keepsChanging(log.baseline)) return true;
  const orders = [...listStepOrders(lanes), ...(readsState ? [lanes.toReversed()] : [])];
  yield* sender.sendControls(
    orders.map((order) => ({ lanes: order, count: 1 })),
    REASON,
  );
  const stepKeys = new Set(
    responses.filter(({ first }) => first.role === 'step').map(({ key }) => key),
  );
  return (
    showsLastWriter(log.baseline) ||
    (stepKeys.size > 1 && (yield* meetsLimit([...stepKeys], log, sender)))
  );
}

/** A raced write on which neither the responses, the cookies nor the state were seen to depend. */
export function* findIneffectiveWrite(
  log: TrialLog,
  sender: CheckSender,
  context: Context,
): Experiment<Untested | undefined> {
  const [control] = log.baseline.valid;
  for (const samples of listSteps(
    log.baseline,
    ({ isWrite, first }) => isWrite && first.phase === 'race',
  )) {
    const served = samples.find(({ response }) => isServed(response));
    if (
      !control ||
      !served ||
      samples.some(hasMetExpect) ||
      (yield* changesRows(served.response.first.step, log, sender, context)) ||
      (yield* hasEffect(served, control, log, sender))
    )
      continue;
    const { response, trial } = served;
    const [state, advice] =
      control.state.length > 0
        ? [
            log.baseline.emptyControls.length > 0
              ? ', and the state was the same without it'
              : ', and no check could read the state without it',
            'Check the request and the "after" steps, or add an "expect" for its success.',
          ]
        : ['', 'Add an "after" step that reads what it changes, or an "expect" for its success.'];
    const ending = context.database
      ? `, and it changed no row that could be compared. Check the request and --database, or add an "expect" for its success. If it keeps its data elsewhere, add an "after" step that reads it, and "reset" steps.`
      : `${state}. ${advice} It may also have worked only in the first round. ${RESET_ADVICE}`;
    return {
      reason: `Step ${response.first.step + 1} of the race, ${response.name}, was not seen to do anything: it got ${quoteResponse(response, log.baseline)} however often it was sent${ending}`,
      exchanges: [
        ...new Set([
          response.first,
          response.last,
          ...trial.state.slice(0, 1).map(({ last }) => last),
        ]),
      ],
    };
  }
  return undefined;
}

// Assigns a trial's statements to the requests that sent them. The wire protocol does not say, but
// in a control or at a pause point only one request runs at a time, until a lock is released.
import type { TimedStatement } from '../../../protocol/database-trial.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction, type ObservedResponse } from '../observation/response.ts';

export interface AssignedStatement {
  statement: TimedStatement;
  /** The step's own request, or a write of its page. */
  response: ObservedResponse;
}

const cache = new WeakMap<Observation, AssignedStatement[]>();

const isOpenAt = ({ first }: ObservedResponse, atMs: number): boolean =>
  first.sentMs !== null && first.sentMs <= atMs && atMs <= first.endedMs;

/** Empty for a trial whose requests ran side by side. */
export function listAssignedStatements(trial: Observation): AssignedStatement[] {
  if (!trial.isControl && trial.schedule.kind !== 'pause') return [];
  return cache.getOrInsertComputed(trial, assignStatements);
}

function assignStatements({ record, responses }: Observation): AssignedStatement[] {
  const statements = record.database?.statements ?? [];
  const actions = responses.filter(isAction);
  const held = statements.find(({ heldMs }) => heldMs !== undefined);
  const latestByLane = new Map<number, TimedStatement>();
  const selectLane = (statement: TimedStatement, lanes: number[]): number | undefined => {
    const { sentMs, connectionId } = statement;
    if (statement === held) return 0;
    if (held && (held.heldMs ?? 0) <= sentMs && sentMs < held.sentMs) return 1;
    const owner = lanes.find((lane) => {
      const latest = latestByLane.get(lane);
      return latest?.connectionId === connectionId && latest.isInTransaction;
    });
    // A request's next statement follows the answer to its last one.
    const getRank = (lane: number): number => {
      const latest = latestByLane.get(lane);
      if (!latest) return 0;
      const { answeredMs = Infinity, isInTransaction } = latest;
      return answeredMs > sentMs || isInTransaction ? -1 : answeredMs;
    };
    return owner ?? lanes.toSorted((a, b) => getRank(b) - getRank(a))[0];
  };
  return statements.flatMap((statement) => {
    const open = actions.filter((action) => isOpenAt(action, statement.sentMs));
    const lane = selectLane(statement, [...new Set(open.map((action) => action.lane))]);
    const candidates = open.filter((action) => action.lane === lane);
    const response = candidates.find(({ isWrite }) => isWrite) ?? candidates[0];
    if (!response) return [];
    latestByLane.set(response.lane, statement);
    return { statement, response };
  });
}

function findMainResponse(
  { responses }: Observation,
  position: number,
): ObservedResponse | undefined {
  const actions = responses.filter((response) => isAction(response) && response.lane === position);
  return actions.find(({ isWrite }) => isWrite) ?? actions[0];
}

/**
 * The name of the request that the lane at `position` in `trial.lanes` is about. Where another
 * step's differs only in an id, as `POST /transfer/*` does, it has the whole path.
 */
export function getLaneName(trial: Observation, position: number): string {
  const response = findMainResponse(trial, position);
  if (!response) return `request ${position + 1}`;
  const getPath = ({ first }: ObservedResponse): string => new URL(first.request.url).pathname;
  const isAmbiguous = trial.responses.some(
    (other) =>
      other.name === response.name &&
      other.first.step !== response.first.step &&
      getPath(other) !== getPath(response),
  );
  return isAmbiguous ? `${response.first.request.method} ${getPath(response)}` : response.name;
}

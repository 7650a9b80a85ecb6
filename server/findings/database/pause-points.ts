// Chooses the pairs of requests, and the statements before which to hold one of them.
import type { PausePoint } from '../../../protocol/schedule.ts';
import type { DatabaseContext } from '../context.ts';
import { groupValues } from '../observation/collections.ts';
import { formatOrder, type Observation, type ObservedLane } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import { type AssignedStatement, listAssignedStatements } from './lane-statements.ts';
import { type Access, getAccess, isConflict } from './statement-access.ts';

export type Pair = [ObservedLane, ObservedLane];

/** The second request's timeout is this many times its duration in a control, or at least `minMs`. */
const TIMEOUT = { factor: 3, minMs: 250 };

/** One pair for each two steps, by one user and by two, as far as the race has such lanes. */
export function listPairs({ lanes }: Observation): Pair[] {
  const pairs = new Map<string, Pair>();
  // Two users are enough to make every kind of pair, and each sends a step twice at most.
  const candidates = groupValues(lanes, ({ step }) => step).flatMap((step) =>
    groupValues(step, ({ user }) => user)
      .slice(0, 2)
      .flatMap((user) => user.slice(0, 2)),
  );
  for (const [index, a] of candidates.entries()) {
    for (const b of candidates.slice(index + 1))
      pairs.getOrInsert(`${a.step} ${b.step} ${a.user === b.user}`, [a, b]);
  }
  return [...pairs.values()];
}

const isSameLane = (a: ObservedLane | undefined, b: ObservedLane): boolean =>
  a?.step === b.step && a.user === b.user;

/** What the first request of the pair sent in the latest control in that order. */
export function getTrace(pair: Pair, controls: Observation[]): AssignedStatement[] {
  const control = controls.findLast(({ order }) => order === formatOrder(pair));
  const statements = control ? listAssignedStatements(control) : [];
  return statements.filter(({ response }) => response.lane === 0);
}

/** A trigger, a rule or a cascade changes tables that no statement names. */
function listUnnamedTables(controls: Observation[], database: DatabaseContext): string[] {
  const trials = controls.flatMap(({ record }) => record.database ?? []);
  const named = trials.flatMap(({ statements }) =>
    statements.flatMap((statement) => getAccess(statement, database).writes),
  );
  const changed = trials.flatMap(({ changes = [] }) => changes.map(({ table }) => table));
  return [...new Set(changed).difference(new Set(named))];
}

/** The indexes in `accesses` before which a pause differs from the pause before it. */
function selectIndexes(accesses: Access[], conflicts: boolean[]): number[] {
  const lastRelevant = accesses.findLastIndex(
    ({ writes, kind }, index) =>
      conflicts[index] || writes.length > 0 || kind === 'transaction-end',
  );
  const indexes: number[] = [];
  let followsConflict = false;
  let hasUncommittedConflict = false;
  for (const [index, { kind, writes }] of accesses.slice(0, lastRelevant + 1).entries()) {
    if (kind === 'neutral') continue;
    if (kind === 'transaction-end') {
      // A lock outside the database may have been released just before the commit.
      if (hasUncommittedConflict) indexes.push(index);
      followsConflict ||= hasUncommittedConflict;
      hasUncommittedConflict = false;
      continue;
    }
    if (followsConflict) indexes.push(index);
    followsConflict = conflicts[index] === true;
    hasUncommittedConflict ||= followsConflict && (writes.length > 0 || kind === 'opaque');
  }
  return indexes;
}

/** The points at which to hold the pair's first request while the second runs. `controls` must have both orders. */
export function listPausePoints(
  pair: Pair,
  controls: Observation[],
  database: DatabaseContext,
): PausePoint[] {
  const [first, second] = pair;
  const trace = getTrace(pair, controls);
  const unnamedTables = listUnnamedTables(controls, database);
  const getFullAccess = ({ statement }: AssignedStatement): Access => {
    const access = getAccess(statement, database);
    return access.writes.length > 0
      ? { ...access, writes: [...access.writes, ...unnamedTables] }
      : access;
  };
  const accesses = trace.map(getFullAccess);
  const others = groupValues(
    controls.flatMap((control) =>
      listAssignedStatements(control).filter(({ response }) =>
        isSameLane(control.lanes[response.lane], second),
      ),
    ),
    ({ statement }) => statement.fingerprint,
  ).map(([statement]) => getFullAccess(statement));
  const changes = controls.flatMap(({ record }) => record.database?.changes ?? []);
  const conflicts = trace.map((assigned) => {
    const access = getFullAccess(assigned);
    const isRead = access.kind === 'tables' && access.writes.length === 0;
    return (
      others.some((other) => isConflict(access, other)) &&
      !(isRead && database.mayReadChanges?.(assigned.statement, changes) === false)
    );
  });
  const indexes = new Set(selectIndexes(accesses, conflicts));
  // Another user's request may overwrite a shared variable while this one waits on any query.
  if (first.user !== second.user)
    for (const index of [
      accesses.findIndex(({ kind }) => kind !== 'neutral'),
      accesses.findLastIndex(({ kind }) => kind === 'tables' || kind === 'opaque'),
    ])
      indexes.add(index);

  const durationsMs = controls.flatMap(({ responses, lanes }) =>
    responses
      .filter((response) => isAction(response) && isSameLane(lanes[response.lane], second))
      .map(({ first: { endedMs, sentMs } }) => endedMs - (sentMs ?? endedMs)),
  );
  const timeoutMs = Math.ceil(Math.max(TIMEOUT.minMs, TIMEOUT.factor * (durationsMs.at(-1) ?? 0)));
  const hasWrite = trace.some(({ response }) => response.isWrite);
  const counts = new Map<string, number>();
  return trace.flatMap(({ statement: { fingerprint }, response }, index): PausePoint[] => {
    const occurrence = counts.get(fingerprint) ?? 0;
    counts.set(fingerprint, occurrence + 1);
    if (!indexes.has(index) || (hasWrite && !response.isWrite)) return [];
    const lanes: PausePoint['lanes'] = [first.index, second.index];
    return [{ lanes, fingerprint, occurrence, statement: index + 1, timeoutMs }];
  });
}

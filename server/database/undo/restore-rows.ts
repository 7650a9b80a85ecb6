// Applies a rollback's changes within the caller's transaction, except those that conflict.
import { Delta } from './delta.ts';
import type { ConstraintMode, Driver, ImageChange, LoggedTable } from './driver.ts';
import { findBrokenReferences } from './references.ts';

/** Gives the changes that were skipped, since they conflict with `otherWrites` or an unlogged one. */
export async function restoreRows(
  driver: Driver,
  tables: ReadonlyMap<string, LoggedTable>,
  changes: ImageChange[],
  otherWrites: Delta,
): Promise<ImageChange[]> {
  const skipped = new Set(changes.filter(({ tableId }) => !tables.has(tableId)));
  for (;;) {
    const remaining = changes.filter((change) => !skipped.has(change));
    const fixed = new Delta().add(otherWrites).add(Delta.fromChanges([...skipped]), -1);
    let conflicts = findBrokenReferences(remaining, fixed, tables);
    if (conflicts.length === 0) {
      if (await tryChanges(driver, remaining, 'enforce')) return [...skipped];
      conflicts = await findConflicts(driver, remaining);
    }
    if (conflicts.length === 0) {
      if (await tryChanges(driver, remaining, 'revalidate')) return [...skipped];
      throw new RestoreError();
    }
    for (const change of conflicts) skipped.add(change);
  }
}

export class RestoreError extends Error {
  override message = 'the earlier rows would violate a constraint';
}

/**
 * The undo log records these changes too. They stand only if it shows exactly the intended ones,
 * so a row that has changed since, a cascade or an inexact conversion is never committed.
 */
export async function tryChanges(
  driver: Driver,
  changes: ImageChange[],
  mode: ConstraintMode,
): Promise<boolean> {
  if (changes.length === 0) return true;
  await driver.execute('SAVEPOINT attempt');
  try {
    await driver.applyChanges(changes, mode);
    const log = await driver.readLog();
    const entries = log.filter(({ connectionId }) => connectionId === driver.connectionId);
    if (Delta.fromChanges(entries).add(Delta.fromChanges(changes), -1).isEmpty) {
      await driver.deleteLog(entries);
      return true;
    }
  } catch (error) {
    if (driver.classifyError(error) !== 'constraint') throw error;
  }
  await driver.execute('ROLLBACK TO SAVEPOINT attempt');
  return false;
}

/** Bisects `changes`, and repeats while one that succeeded may have freed a key for another. */
async function findConflicts(driver: Driver, changes: ImageChange[]): Promise<ImageChange[]> {
  const bisect = async (group: ImageChange[]): Promise<ImageChange[]> => {
    if (await tryChanges(driver, group, 'ignore')) return [];
    if (group.length === 1) return group;
    const middle = group.length >> 1;
    return [...(await bisect(group.slice(0, middle))), ...(await bisect(group.slice(middle)))];
  };
  await driver.execute('SAVEPOINT probe');
  let conflicts = changes;
  for (let previousCount = Infinity; conflicts.length < previousCount;) {
    previousCount = conflicts.length;
    conflicts = await bisect(conflicts);
  }
  await driver.execute('ROLLBACK TO SAVEPOINT probe');
  return conflicts;
}

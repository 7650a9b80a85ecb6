export { type Check, countsTowardsLimit, type ReadCheck } from './checks.ts';
export type { TimedRead } from './observation/watch.ts';
export type { Context, DatabaseContext } from './context.ts';
export { getSentCookies, getSetCookies } from './cookies/read.ts';
export { BackgroundWrites, listChangedColumns } from './database/background-writes.ts';
export {
  createFingerprinter,
  isTransactionStart,
  isWriteStatement,
} from './database/statement-shape.ts';
export type { StepProfile } from './hurry/step-profiles.ts';
export { HurryRounds } from './hurry/hurry-rounds.ts';
export { Judge } from './judge.ts';
export { findRefusal } from './refusals.ts';
export { getSessions } from './session-cells.ts';
export { describeUnmet } from './unmet.ts';

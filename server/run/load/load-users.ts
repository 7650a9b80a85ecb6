import { DEFAULTS } from '../../../protocol/defaults.ts';
import { InputError } from '../../../protocol/errors.ts';
import { isLoadOnly } from '../../plan/load-options.ts';
import { checkCrowd, type Plan } from '../../plan/plan.ts';
import { appliesTo, type User } from '../../scenario/index.ts';

export interface LoadUser extends Pick<User, 'name' | 'storageState'> {
  index: number;
  /** The user's fields, and what steps have captured. */
  values: Record<string, string>;
}

/**
 * The users who make the load. Beside a race they are those after the `racerCount` who race, so that
 * no account is on both sides.
 */
export function listLoadUsers(plan: Plan, racerCount: number): LoadUser[] {
  const { scenario, sameUser, runName } = plan;
  const { users = DEFAULTS.tabs, load } = scenario;
  const isAlone = isLoadOnly(scenario);
  const offset = isAlone ? 0 : racerCount;
  const listed = Array.isArray(users) ? users.slice(offset) : undefined;
  const naturalCount = sameUser && listed ? DEFAULTS.tabs : (listed?.length ?? Number(users));
  const count = (isAlone && plan.crowds?.[0]) || naturalCount;
  if (isAlone) checkCrowd(plan, count);
  const loadUsers = Array.from({ length: count }, (_, index): User => {
    const position = sameUser ? 0 : index;
    return listed?.[position] ?? { name: `user${offset + position + 1}`, fields: {} };
  })
    .filter(({ name }) =>
      load?.steps.some((step) => step.kind === 'request' && appliesTo(step, name)),
    )
    .map(({ name, fields, storageState }, index) => {
      const values = { run: runName, name, ...fields, round: '0', tab: String(index + 1) };
      return { index, name, storageState, values };
    });
  const idleIndex =
    load?.steps.findIndex((step) => !loadUsers.some(({ name }) => appliesTo(step, name))) ?? -1;
  if (idleIndex < 0) return loadUsers;
  const why = isAlone ? 'Run more users' : `The first ${racerCount} users race. Name a later one`;
  throw new InputError(`No load user is among the "as" of load step ${idleIndex + 1}. ${why}.`);
}

// `{{storage.KEY}}`. It is read anew for each step, since a page may have refreshed its token.
import { InconclusiveError } from '../../protocol/errors.ts';
import { formatRenewAdvice } from '../plan/storage-states.ts';
import { captureValue, type Step } from '../scenario/index.ts';
import type { Redactor } from '../secrets/index.ts';
import type { RunUser } from './assign-users.ts';
import type { Workers } from '../worker/workers.ts';

interface StorageContext {
  plan: { scenario: { target: string } };
  workers: Workers;
  redactor: Redactor;
}

/** Gives each user the values from its `localStorage` that its steps name. */
export async function readUserStorage(
  run: StorageContext,
  sending: readonly { user: RunUser; step: Step }[],
): Promise<void> {
  const requiredKeys = new Map<RunUser, Set<string>>();
  for (const { user, step } of sending) {
    if (step.kind !== 'request' || !step.storage) continue;
    requiredKeys.set(user, new Set([...(requiredKeys.get(user) ?? []), ...step.storage]));
  }
  await Promise.all([...requiredKeys].map(([user, names]) => readStorage(run, user, [...names])));
}

async function readStorage(run: StorageContext, user: RunUser, names: string[]): Promise<void> {
  const tab = user.requestTabs[0]?.id ?? '';
  const keys = [...new Set(names.flatMap(getKeys))];
  const items = await run.workers.on(user.runWorker, (worker) => worker.readStorage({ tab, keys }));
  const { target } = run.plan.scenario;
  for (const name of names) {
    const placeholder = `storage.${name}`;
    if (!items) {
      // The tab is away, so its step will not be sent.
      user.values[placeholder] ??= '';
      continue;
    }
    const value = getStorageValue(name, new Map(items.map((item) => [item.name, item.value])));
    if (value === undefined) {
      const fix = user.storageState
        ? `Check the key, and that the storage state is of a signed-in user. ${formatRenewAdvice(user.storageState, target)}`
        : 'Check the key, and sign in on a page, by hand, with a script or with a storage state.';
      throw new InconclusiveError(
        `{{${placeholder}}} has no value: it is not in ${user.name}'s localStorage at ${new URL(target).origin}. ${fix}`,
      );
    }
    run.redactor.addCookie(value);
    user.values[placeholder] = value;
  }
}

/** A key may hold dots itself, so each start of the name may be the key. The longest comes first. */
function getKeys(name: string): string[] {
  const ends = [...name.matchAll(/[.[]|$/g)].map(({ index }) => index);
  return ends.reverse().map((end) => name.slice(0, end));
}

/** What `{{storage.NAME}}` stands for, given the `items` of a `localStorage`. */
export function getStorageValue(name: string, items: Map<string, string>): string | undefined {
  for (const key of getKeys(name)) {
    const text = items.get(key);
    if (text === undefined) continue;
    // Many apps store even a plain token as JSON, in quotation marks.
    if (key === name) return (text.startsWith('"') && captureValue({ json: '$' }, text)) || text;
    const value = captureValue({ json: `$${name.slice(key.length)}` }, text);
    if (value !== undefined) return value;
  }
  return undefined;
}

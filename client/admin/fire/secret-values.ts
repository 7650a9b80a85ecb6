import { getSecretNames, getTargetOrigins } from '../../../protocol/scenario-text.ts';
import { Atom } from '../ui/atom.ts';

export type SecretValues = Record<string, string>;

/**
 * The values for `{{env.NAME}}`, by the target for which they were entered, so that no other target
 * receives them. Unlike the draft, they are lost on a reload.
 */
export const secretsByTarget = new Atom<ReadonlyMap<string, SecretValues>>(new Map());

const getTargetKey = (scenario: string): string => getTargetOrigins(scenario).join(' ');

/** The secrets that this scenario uses, to send as a command's `env`. */
export function getSecrets(scenario: string): SecretValues {
  const names = new Set(getSecretNames(scenario));
  const values = secretsByTarget.value.get(getTargetKey(scenario)) ?? {};
  return Object.fromEntries(
    Object.entries(values).filter(([name, value]) => value && names.has(name)),
  );
}

export function setSecrets(scenario: string, values: SecretValues): void {
  const key = getTargetKey(scenario);
  const all = secretsByTarget.value;
  secretsByTarget.value = new Map(all).set(key, { ...all.get(key), ...values });
}

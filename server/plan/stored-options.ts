import { DEFAULTS } from '../../protocol/defaults.ts';
import { parseProxy } from '../../protocol/network.ts';
import { OPTION_LIST, type OptionName } from '../../protocol/run-options.ts';
import type { RunSetup } from '../../protocol/run-setup.ts';
import { hasSignIn, type Plan } from './plan.ts';

type StoredOptions = Pick<RunSetup, 'options' | 'omittedOptions'>;

/** The report has these in its scenario, `users` or `fire`, or they do not affect the requests. */
const REDUNDANT_OPTIONS = new Set<OptionName>([
  ...(['rounds', 'waves', 'checks', 'settleMs', 'explore', 'ignore', 'origins'] as const),
  ...(['sessionCookies', 'ignoreCookies', 'storageState', 'target', 'tabs', 'browser'] as const),
  ...(['durationMs', 'rampUpMs', 'rate', 'thinkTime'] as const),
  ...(['fire', 'headed', 'history', 'keepSecrets', 'yes'] as const),
]);
const PEM_OPTIONS = new Set<OptionName>(['ca', 'cert', 'key']);

/**
 * The options of `plan` that its scenario text does not hold. `crowds` are the crowd sizes that ran.
 * `keepsCookies` says whether the run kept its tabs' cookies, whatever the option was.
 * The value of a `local` option, such as a shell command, is never stored.
 */
export function getStoredOptions(
  plan: Plan,
  crowds: number[] = [],
  keepsCookies = false,
): StoredOptions {
  // The scenario has the last crowd, and with `sameUser` its `times` are multiplied by that.
  const hasSteps = crowds.length > 1;
  // Without the option, cookies are kept if a tester has signed in by hand.
  const isSignedInByHand = keepsCookies && !hasSignIn(plan) && !plan.sameUser;
  const values: Record<string, unknown> = {
    ...plan,
    keepCookies: plan.keepCookies ?? (isSignedInByHand ? true : undefined),
    sameUser: hasSteps ? plan.sameUser : undefined,
    timeoutMs: plan.timeoutMs === DEFAULTS.timeoutMs ? undefined : plan.timeoutMs,
    // `noProxy` is set if the proxy came from the environment, where a later run finds it again.
    proxy: plan.noProxy === undefined ? plan.proxy : undefined,
  };
  const proxy = plan.proxy === undefined ? undefined : parseProxy(plan.proxy);
  const hasProxyCredentials = Boolean(proxy?.username || proxy?.password);
  const options: Record<string, unknown> = hasSteps ? { crowds } : {};
  const omittedOptions: string[] = [];
  for (const [name, { local }] of OPTION_LIST) {
    if (values[name] === undefined || REDUNDANT_OPTIONS.has(name)) continue;
    if (local ?? (PEM_OPTIONS.has(name) || (name === 'proxy' && hasProxyCredentials)))
      omittedOptions.push(name);
    else options[name] = values[name];
  }
  return {
    options: options as StoredOptions['options'],
    ...(omittedOptions.length > 0 && { omittedOptions }),
  };
}

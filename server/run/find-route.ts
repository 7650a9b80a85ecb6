import { InconclusiveError, getErrorMessage } from '../../protocol/errors.ts';
import { type Network, parseProxy } from '../../protocol/network.ts';
import type { Failure } from '../../protocol/records.ts';
import { Dialler, type DialOptions } from '../gate/upstream/dialler.ts';
import { toGateError } from '../gate/upstream/failure.ts';
import { bypassesProxy } from '../gate/upstream/no-proxy.ts';
import type { Plan } from '../plan/plan.ts';
import { explainFailure } from '../results/explain-failure.ts';

/**
 * Connects, and asks for nothing, so that a target that is down is told before a browser starts.
 * Gives the environment's proxy if the target can be reached only through that.
 */
export async function findRoute(
  plan: Plan,
  env: NodeJS.ProcessEnv,
): Promise<Pick<Network, 'proxy' | 'noProxy'>> {
  const url = new URL(plan.scenario.target);
  const failure = await findFailure(url, plan);
  if (!failure) return {};
  const explanation = explainFailure(failure, url.origin);
  const names =
    url.protocol === 'https:' ? ['HTTPS_PROXY', 'HTTP_PROXY'] : ['HTTP_PROXY', 'HTTPS_PROXY'];
  const name = names
    .flatMap((name) => [name.toLowerCase(), name])
    .find((item) => env[item]?.trim());
  const noProxy = env.no_proxy || env.NO_PROXY || '';
  const mayTry = failure.kind === 'unreachable' && !plan.proxy && !bypassesProxy(url, noProxy);
  if (!name || !mayTry) throw new InconclusiveError(explanation);

  const route = { proxy: env[name] ?? '', noProxy };
  try {
    parseProxy(route.proxy);
  } catch (error) {
    throw new InconclusiveError(
      `${explanation} Cannot use ${name} either. ${getErrorMessage(error)}`,
    );
  }
  const second = await findFailure(url, { ...plan, ...route });
  if (!second) return route;
  throw new InconclusiveError(
    `Cannot reach ${url.origin} directly (${failure.message}), so ${name} was tried. ${explainFailure(second, url.origin)}`,
  );
}

async function findFailure({ origin }: URL, options: DialOptions): Promise<Failure | undefined> {
  using dialler = new Dialler(options);
  try {
    await dialler.dial(origin, 'pass');
    return undefined;
  } catch (error) {
    return toGateError(error, 'unreachable');
  }
}

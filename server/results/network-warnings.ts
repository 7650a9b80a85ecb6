import { type Network, parseProxy } from '../../protocol/network.ts';

/** What a reader of the report should know of the way to the target. */
export function getNetworkWarnings({ proxy, noProxy }: Network): string[] {
  if (proxy === undefined) return [];
  const { origin } = parseProxy(proxy);
  const loosened = `Requests went through the proxy ${origin}, which may have loosened the release: they may reach the target further apart than they left.`;
  if (noProxy === undefined) return [loosened];
  return [
    'The target cannot be reached directly, so the proxy in HTTPS_PROXY or HTTP_PROXY was used. Name it with --proxy to skip the direct attempt.',
    loosened,
  ];
}

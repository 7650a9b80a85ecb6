import { PING_PATH } from '../../protocol/listener.ts';
import { behindListener, readStoredValue, storeValue } from './identity.ts';

export async function isReachable(origin: string, path = PING_PATH): Promise<boolean> {
  // An HTTPS page may be barred from fetching another origin, yet can still navigate to it.
  if (location.protocol === 'https:' && origin !== location.origin) return true;
  try {
    await fetch(origin + path, {
      mode: 'no-cors',
      cache: 'no-store',
      signal: AbortSignal.timeout(3000),
    });
    return true;
  } catch {
    return false;
  }
}

/** Whether the hub itself answers at `origin`, and not a reverse proxy in its place. */
export async function isHubReachable(origin: string): Promise<boolean> {
  if (location.protocol === 'https:' && origin.startsWith('http:')) return true;
  const options = { cache: 'no-store', signal: AbortSignal.timeout(3000) } as const;
  return (await fetch(origin + PING_PATH, options).catch(() => undefined))?.ok === true;
}

/** Whether subdomains of `localhost` reach the hub. They do not in Safari or from other devices. */
export async function hasSubdomains(): Promise<boolean> {
  const local = /^(localhost|127\.0\.0\.1|\[::1\])$/.test(location.hostname);
  if (behindListener || !local || location.protocol !== 'http:' || readStoredValue('jar'))
    return false;
  const known = readStoredValue('subdomains');
  return (
    (known ??
      storeValue(
        'subdomains',
        String(await isReachable(`http://u0.localhost:${location.port}`)),
      )) === 'true'
  );
}

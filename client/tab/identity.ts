import { LISTENER_PATH } from '../../protocol/listener.ts';

/** Whether the gate served this page at the target's origin. Otherwise the hub served it. */
export const behindListener = location.pathname.startsWith(LISTENER_PATH);

/** Whether this is a headless browser's page, which has nothing to show. */
export const unseen = document.getElementById('unseen') !== null;

export function generateRandomId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

const params = new URLSearchParams(location.hash.slice(1));
// Remove this tab's key from the URL, which may be copied. A join code is meant to be shared.
if (!unseen && (params.has('key') || params.has('back'))) {
  history.replaceState(null, '', location.pathname);
}

const memory = new Map<string, string>();
type Where = 'sessionStorage' | 'localStorage';

/** Reads a stored value. Browsers that block storage throw as soon as it is accessed. */
export function readStoredValue(name: string, where: Where = 'sessionStorage'): string | undefined {
  try {
    return memory.get(name) ?? window[where].getItem(`startgate-${name}`) ?? undefined;
  } catch {
    return undefined;
  }
}

export function storeValue(name: string, value: string, where: Where = 'sessionStorage'): string {
  memory.set(name, value);
  try {
    window[where].setItem(`startgate-${name}`, value);
  } catch {
    // Storage is blocked, so the value lasts only as long as this page.
  }
  return value;
}

for (const name of ['key', 'jar', 'name']) {
  const value = params.get(name);
  if (value) storeValue(name, value);
}
const code = behindListener ? null : params.get('code');
if (code) storeValue('code', code, 'localStorage');
// `back` restores the key if the target's page, which shares this origin, has cleared storage.
if (!readStoredValue('key')) storeValue('key', params.get('back') ?? generateRandomId());

export function getIdentity(): { key?: string; jar?: string; name?: string } {
  const shared = (): string =>
    readStoredValue('browser', 'localStorage') ??
    storeValue('browser', generateRandomId(), 'localStorage');
  return {
    key: readStoredValue('key'),
    name: readStoredValue('name'),
    jar: readStoredValue('jar') ?? (behindListener ? undefined : shared()),
  };
}

/** The join code, which only the hub's own origin ever holds. */
export function joinCode(): string | undefined {
  return behindListener ? undefined : readStoredValue('code', 'localStorage');
}

// The admin token lives in web storage. A cookie would go to every port of this host, and so to
// the target.
const KEY = 'startgate.token';

/** The token in an admin link, or in its fragment. */
export function parseToken(text: string): string | undefined {
  const found = /#token=(.*)$/.exec(text)?.[1];
  if (found === undefined) return undefined;
  try {
    return decodeURIComponent(found);
  } catch {
    return found;
  }
}

/** Takes the token out of the address bar, if it is there. */
export function takeTokenFromAddress(): string | undefined {
  const token = parseToken(location.hash);
  if (token !== undefined) history.replaceState(null, '', location.pathname + location.search);
  return token;
}

export function readStoredToken(): string | undefined {
  try {
    return localStorage.getItem(KEY) ?? undefined;
  } catch {
    return undefined;
  }
}

export function storeToken(token: string): void {
  try {
    localStorage.setItem(KEY, token);
  } catch {
    // Storage is blocked: the token lasts until this page is closed.
  }
}

/** Calls back when another tab of this browser is given a token. */
export function onTokenStored(listener: (token: string) => void): void {
  addEventListener('storage', ({ key, newValue }) => {
    if (key === KEY && newValue) listener(newValue);
  });
}

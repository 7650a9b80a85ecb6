// What this browser tab keeps across a reload. The browser drops it when the tab is closed.

export function restoreValue(name: string): unknown {
  try {
    return JSON.parse(sessionStorage.getItem(`startgate-${name}`) ?? 'null');
  } catch {
    return null;
  }
}

export function storeValue(name: string, value: unknown): void {
  try {
    sessionStorage.setItem(`startgate-${name}`, JSON.stringify(value));
  } catch {
    // Storage is blocked or full, and the value lasts as long as the page.
  }
}

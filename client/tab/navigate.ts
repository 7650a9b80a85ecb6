import type { Departure, FetchRequest, Navigation } from '../../protocol/tab.ts';

/** Timers fire a millisecond or more late, so the last few milliseconds are a busy wait. */
const SPIN_MS = 3;

/** The types that a request to another origin may have without a preflight. */
const FORM_TYPE = /^(application\/x-www-form-urlencoded|multipart\/form-data|text\/plain)/;

let second: Window | null = null;

export function openSecondWindow(url = 'about:blank'): boolean {
  second = window.open(url, 'startgate-target');
  return second !== null;
}

function isWeb(url: string): boolean {
  return /^https?:\/\//i.test(url);
}

export function navigateTab(
  navigation: Navigation,
  leaving?: (departure: Departure) => void,
): void {
  const { url, form, at = 0, gated, again } = navigation;
  if (!isWeb(url)) return;
  const wait = at - performance.now();
  if (wait > SPIN_MS) return void setTimeout(navigateTab, wait - SPIN_MS, navigation, leaving);
  while (performance.now() < at);
  const startedAt = performance.now();

  if (form) return post(url, form);
  if (gated) return location.replace(url);
  // If the target sends Cross-Origin-Opener-Policy, we lose its window, which then reads as closed.
  const steerable = second !== null && !second.closed;
  if (steerable) second?.location.replace(url);
  const stays = steerable || (again === true && second === null && openSecondWindow(url));
  // Tell the hub before navigating, since Firefox closes the socket when a navigation starts.
  leaving?.({ startedAt, stays });
  if (!stays) location.assign(url);
}

function post(url: string, fields: [string, string][]): void {
  const form = Object.assign(document.createElement('form'), { method: 'post', action: url });
  for (const [name, value] of fields) {
    const field = Object.assign(document.createElement('input'), { type: 'hidden', name, value });
    // A field named "append" or "submit" would hide the form's own method.
    Element.prototype.append.call(form, field);
  }
  document.body.append(form);
  HTMLFormElement.prototype.submit.call(form);
}

/** The gate records what comes back, so the tab only reads it to the end. */
export async function fetchAll(requests: FetchRequest[]): Promise<void> {
  await Promise.allSettled(
    requests.map(async ({ method, url, body: text, base64, type }) => {
      const bytes = base64 && [base64].flat().map(atob).join('');
      const body = bytes === undefined ? text : Uint8Array.from(bytes, (c) => c.charCodeAt(0));
      const elsewhere = new URL(url).origin !== location.origin;
      const simple = method === 'GET' || (method === 'POST' && (!type || FORM_TYPE.test(type)));
      const headers: Record<string, string> = type ? { 'Content-Type': type } : {};
      const mode = elsewhere && simple ? 'no-cors' : 'cors';
      const response = await fetch(url, { method, body, headers, mode, credentials: 'include' });
      await response.body?.pipeTo(new WritableStream());
    }),
  );
}

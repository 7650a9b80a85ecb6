// Marks the requests caused by a tester's own click or key press. A hold stops only those requests.
import { GESTURE_HEADER, NO_GESTURE_COOKIE } from '../../protocol/mirror-window.ts';
import { wrapMethod } from './wrap.ts';

const GESTURES = ['pointerup', 'click', 'keydown', 'change', 'drop'];
/**
 * How long after a gesture a request can still belong to it. A click may first fetch a token or
 * validate a form, and only then write.
 */
const FOLLOWS_MS = 10_000;
const COMPARED_CHARS = 2000;
const REMEMBERED = 500;
/** How long a chain of promises still belongs to the timer that started it. */
const MICROTASK_TURNS = 200;

let gestureAt = -Infinity;
/** True while a timer that no gesture started is running, and until its microtasks have run. */
let inBackground = false;
/**
 * Requests that the page has sent without a gesture. Remembering them identifies a poll whose next
 * timer happens to be set just after a gesture.
 */
const background = new Set<string>();

const inGesture = (): boolean =>
  window.event?.isTrusted === true && GESTURES.includes(window.event.type);
const afterGesture = (): boolean =>
  inGesture() || (!inBackground && performance.now() - gestureAt < FOLLOWS_MS);

function followsGesture(method: string, url: string, body: unknown): boolean {
  const text = typeof body === 'string' || body instanceof URLSearchParams ? String(body) : '';
  // Skip cross-origin requests, where adding our header would trigger a CORS preflight.
  if (/^(GET|HEAD)$/i.test(method) || !url.startsWith(`${location.origin}/`)) return false;
  const likeness = `${method} ${url} ${text.slice(0, COMPARED_CHARS)}`.replace(/\d+/g, '0');
  if (afterGesture()) return inGesture() || !background.has(likeness);
  if (background.size >= REMEMBERED) background.clear();
  background.add(likeness);
  return false;
}

function whole(url: unknown): string {
  try {
    return new URL(url as string, document.baseURI).href;
  } catch {
    return '';
  }
}

function markCalls(): void {
  wrapMethod(window, 'fetch', (rawValue) => {
    const [input, init] = rawValue as [unknown, RequestInit | undefined];
    const request = input instanceof Request ? input : undefined;
    const method = init?.method ?? request?.method ?? 'GET';
    if (!followsGesture(method, request?.url ?? whole(input), init?.body)) return;
    const headers = new Headers(init?.headers ?? request?.headers);
    headers.set(GESTURE_HEADER, '1');
    rawValue[1] = { ...init, headers };
  });
  const opened = new WeakMap<object, [method: string, url: string]>();
  wrapMethod(XMLHttpRequest.prototype, 'open', ([method, url], request) => {
    opened.set(request as object, [String(method), whole(url)]);
  });
  wrapMethod(XMLHttpRequest.prototype, 'send', ([body], request) => {
    const line = opened.get(request as object);
    if (line && followsGesture(...line, body)) {
      (request as XMLHttpRequest).setRequestHeader(GESTURE_HEADER, '1');
    }
  });
}

function markForms(): void {
  const mark = (): void => {
    document.cookie = `${NO_GESTURE_COOKIE}=1; Path=/; Max-Age=${afterGesture() ? 0 : 2}`;
  };
  wrapMethod(HTMLFormElement.prototype, 'submit', mark);
  addEventListener('submit', mark, true);
}

/** Ends within the timer's own task. A later task could run after a click's response. */
function endBackground(remainingTurns = MICROTASK_TURNS): void {
  queueMicrotask(() => {
    if (remainingTurns > 0) endBackground(remainingTurns - 1);
    else inBackground = false;
  });
}

function followTimers(): void {
  for (const name of ['setTimeout', 'setInterval']) {
    wrapMethod(window, name, (input) => {
      const [callback] = input;
      if (typeof callback !== 'function') return;
      let ofGesture = afterGesture();
      input[0] = function (this: unknown, ...values: unknown[]): unknown {
        inBackground = !ofGesture;
        // Only the first run of an interval can belong to the gesture.
        ofGesture = false;
        if (inBackground) endBackground();
        return Reflect.apply(callback, this, values) as unknown;
      };
    });
  }
}

export function markGestures(onGesture: () => void): void {
  const note = (): void => {
    gestureAt = performance.now();
    inBackground = false;
  };
  for (const type of GESTURES) {
    const listener = ({ isTrusted }: Event): void => {
      if (!isTrusted) return;
      note();
      onGesture();
    };
    addEventListener(type, listener, true);
  }
  // A tester may take any time to answer these dialogs, so the answer counts as a new gesture.
  for (const name of ['confirm', 'prompt'] as const) {
    const ask = window[name].bind(window) as (...input: unknown[]) => unknown;
    Reflect.set(window, name, (...input: unknown[]) => {
      const answer = ask(...input);
      note();
      return answer;
    });
  }
  markCalls();
  markForms();
  followTimers();
}

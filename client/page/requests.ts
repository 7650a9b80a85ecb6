// Tracks requests from inside the page, since Firefox reports them to its driver with a delay.
import type { PageActivity } from '../../protocol/hurry.ts';

type Open = PageActivity['requests'][number];

const WATCH = Symbol.for('startgate.requests');
/** The time for a socket's first messages, which the page sends once it opens, to reach the gate. */
const FIRST_MESSAGE_MS = 50;

/** Must run before the page's own scripts, which may keep `fetch` in a variable. */
export function watchRequests(): void {
  if (WATCH in window) return;
  const open = new Set<Open>();
  Object.defineProperty(window, WATCH, { value: open });
  /** Records a request as open, and returns a function that marks it finished. */
  const begin = (method: string, url: string): (() => void) => {
    const href = URL.canParse(url, document.baseURI) ? new URL(url, document.baseURI).href : '';
    const request = { method: method.toUpperCase(), url: href };
    if (href.startsWith('http')) open.add(request);
    return () => void open.delete(request);
  };

  const send = window.fetch.bind(window);
  window.fetch = (input, options) => {
    const baseRequest = input instanceof Request ? input : { method: 'GET', url: String(input) };
    return send(input, options).finally(
      begin(options?.method ?? baseRequest.method, baseRequest.url),
    );
  };

  const opened = new WeakMap<XMLHttpRequest, [method: string, url: string]>();
  const { prototype } = XMLHttpRequest;
  /* eslint-disable @typescript-eslint/unbound-method -- each proxy passes its `this` on */
  prototype.open = new Proxy(prototype.open, {
    apply(target, request: XMLHttpRequest, input: unknown[]): unknown {
      opened.set(request, [String(input[0]), String(input[1])]);
      return Reflect.apply(target, request, input);
    },
  });
  prototype.send = new Proxy(prototype.send, {
    apply(target, request: XMLHttpRequest, input: unknown[]): void {
      Reflect.apply(target, request, input);
      const address = opened.get(request);
      if (!address || request.readyState === request.DONE) return;
      request.addEventListener('loadend', begin(...address), { once: true });
    },
  });
  /* eslint-enable @typescript-eslint/unbound-method */

  window.WebSocket = new Proxy(WebSocket, {
    construct(target, input: unknown[], newTarget): WebSocket {
      const socket = Reflect.construct(target, input, newTarget) as WebSocket;
      const finish = begin('GET', socket.url.replace(/^ws/, 'http'));
      socket.addEventListener('close', finish);
      // Not `setTimeout`, which is watched for the page's own timers.
      socket.addEventListener('open', () =>
        AbortSignal.timeout(FIRST_MESSAGE_MS).addEventListener('abort', finish),
      );
      return socket;
    },
  });

  // Count a navigation as an open request until the next page replaces this one. If it turns out to
  // be a download, the request stays open.
  addEventListener('beforeunload', () => begin('LEAVE', location.href));
}

export function openRequests(): Open[] {
  return [...((Reflect.get(window, WATCH) as Set<Open> | undefined) ?? [])];
}

import type { PageActivity } from '../../../protocol/hurry.ts';
import type { Controls, PageRequest } from './controls.ts';

/** Chromium never reports the end of a body that the page does not read. */
const BODY_MS = 250;
const MAX_KEPT = 1000;

/** The requests for which a page still awaits a whole response. */
export class OpenRequests {
  /** Each request, and the time at which its response began. */
  private readonly open = new Map<PageRequest, number>();

  constructor(controls: Controls) {
    controls.onRequest((request, state) => {
      if (state === 'ended') this.open.delete(request);
      else if (state === 'began' && this.open.size < MAX_KEPT) this.open.set(request, Infinity);
      else if (this.open.has(request)) this.open.set(request, performance.now());
    });
  }

  forget(): void {
    this.open.clear();
  }

  list(): PageActivity['requests'] {
    return [...this.open]
      .filter(([, answeredAt]) => performance.now() < answeredAt + BODY_MS)
      .map(([request]) => ({ method: request.method(), url: request.url() }))
      .filter(({ url }) => url.startsWith('http'));
  }
}

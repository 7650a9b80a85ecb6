import { matchesPattern, parsePattern } from '../../../protocol/pattern.ts';
import type { Controls, PageRequest } from './controls.ts';

const MAX_KEPT = 1000;

/** The requests that a page has made since it was last acted on. */
export class PageRequests {
  private readonly states = new Map<PageRequest, 'began' | 'answered' | 'ended'>();
  private readonly answered = new Set<PageRequest>();
  private changedAt = 0;

  constructor(controls: Controls) {
    controls.onRequest((request, state) => {
      if (state === 'began' ? this.states.size >= MAX_KEPT : !this.states.has(request)) return;
      this.states.set(request, state);
      if (state === 'answered') this.answered.add(request);
      this.changedAt = performance.now();
    });
  }

  restart(): void {
    this.states.clear();
    this.answered.clear();
    this.changedAt = performance.now();
  }

  /** How long the page has had no request waiting for a response. */
  get quietMs(): number {
    return [...this.states.values()].includes('began') ? 0 : performance.now() - this.changedAt;
  }

  hasAnswered(text: string): boolean {
    const pattern = parsePattern(text);
    return [...this.answered].some((request) =>
      matchesPattern(pattern, request.method(), request.url()),
    );
  }

  /** The names of the latest few requests, as method and path. */
  names(): string[] {
    const names = [...this.states.keys()].map(
      (request) => `${request.method()} ${new URL(request.url()).pathname.slice(0, 80)}`,
    );
    return [...new Set(names)].slice(-6);
  }
}

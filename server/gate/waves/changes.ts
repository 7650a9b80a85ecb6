import type { Visit } from '../holding/visit.ts';

/** Lets one reader wait until any of some visits changes. */
export class Changes {
  private resolve: (() => void) | undefined;

  watch(visits: readonly Visit[]): void {
    for (const visit of visits) visit.watch(this.wake);
  }

  /** Tells of a change that is no visit's. */
  readonly wake = (): void => this.resolve?.();

  /** Resolves at the next change, or after `ms`. */
  next(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms === Infinity ? undefined : setTimeout(resolve, Math.ceil(ms));
      this.resolve = () => {
        this.resolve = undefined;
        clearTimeout(timer);
        // A response's end and the redirect that it leads to are told in separate steps.
        setImmediate(resolve);
      };
    });
  }
}

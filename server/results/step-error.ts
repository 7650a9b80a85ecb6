import { InconclusiveError } from '../../protocol/errors.ts';
import type { Exchange } from '../../protocol/records.ts';

/** Ends a run as inconclusive, and shows the exchanges that say why. */
export class StepError extends InconclusiveError {
  readonly exchanges: Exchange[];
  readonly screenshot: string | undefined;

  constructor(message: string, exchanges: Exchange[], screenshot?: string) {
    super(message);
    this.screenshot = screenshot;
    this.exchanges = exchanges.filter(({ role }) => role !== 'resource');
  }
}

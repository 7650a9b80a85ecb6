import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';

/** Form tokens, ids and multipart boundaries, which differ between users who do the same. */
const TOKENS = /[\w%+/=-]{16,}/g;

/**
 * What a test's race functions have shown of themselves. Those that send the same request are one
 * step, whose users are interchangeable, and it has the place of the first of them.
 */
export class FunctionSteps {
  /** By a function's place: the name of its read, if it neither writes nor navigates. */
  readonly reads = new Map<number, string>();
  private readonly steps = new Map<number, number>();
  private readonly firstToSend = new Map<string, number>();

  getStep(index: number): number {
    return this.steps.get(index) ?? index;
  }

  /** Takes a record whose race steps are the functions' places. */
  numbered(record: RoundRecord): RoundRecord {
    const raceExchanges = record.exchanges.filter(
      ({ phase, role }) => phase === 'race' && role === 'step',
    );
    for (const exchange of raceExchanges.sort((a, b) => a.step - b.step)) {
      if (this.steps.has(exchange.step)) continue;
      const sent = whatIsSent(exchange);
      const step = this.firstToSend.get(sent) ?? exchange.step;
      this.firstToSend.set(sent, step);
      this.steps.set(exchange.step, step);
    }
    return {
      ...record,
      lanes: record.lanes.map((lane) => ({ ...lane, step: this.getStep(lane.step) })),
      exchanges: record.exchanges.map((exchange) =>
        exchange.phase === 'race' ? { ...exchange, step: this.getStep(exchange.step) } : exchange,
      ),
    };
  }
}

function whatIsSent({ request: { method, url, body } }: Exchange): string {
  const fields = (body.text ?? '').split('&').map((field) => field.replace(TOKENS, hideRandom));
  return `${formatRequestName({ method, url, text: body.text }, '')} ${fields.join('&')}`;
}

function hideRandom(word: string): string {
  return /\d\D*\d|WebKitFormBoundary/.test(word) ? '*' : word;
}

import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import { getAttempts, findAttemptRefusal } from './attempts.ts';
import { explainFailure } from './explain-failure.ts';
import { meetsLimit, suggestRemedy, type Uncounted } from './why-uncounted.ts';

const NO_SUCH_PAGE = [404, 405];

/** Watches for a step that no round has had accepted, though other steps may have been. */
export class AcceptedSteps {
  private readonly origin: string;
  /** By the step's place. Null once it has been accepted. */
  private readonly race = new Map<number, Uncounted | null>();
  /** The `before` steps, by index, each with its first refusal. */
  private readonly before = new Map<number, Exchange[] | null>();

  constructor(target: string) {
    this.origin = new URL(target).origin;
  }

  add(round: RoundRecord): void {
    const attempts = getAttempts(round);
    const isTested = meetsLimit(attempts);
    for (const attempt of attempts) {
      const { chain, failure, origin, status, fate } = attempt;
      const [first] = chain;
      if (!first || this.race.get(first.step) === null) continue;
      const inside = fate === 'served' ? findAttemptRefusal(attempt, round) : undefined;
      const name = `Step ${first.step + 1} of the race, ${this.getName(first)},`;
      if ((fate === 'served' && !inside) || isTested || first.expect?.atMost === 0) {
        this.race.set(first.step, null);
      } else if (status !== undefined && (inside || status >= 400)) {
        const reason = `${name} was never accepted: it got ${inside ?? status}. ${suggestRemedy([attempt])}`;
        if (!this.race.get(first.step)?.answered)
          this.race.set(first.step, { reason, exchanges: chain, answered: true });
      } else if (failure && failure.kind !== 'abandoned' && !this.race.has(first.step)) {
        const reason = `Step ${first.step + 1} of the race was never answered. ${explainFailure(failure, origin)}`;
        this.race.set(first.step, { reason, exchanges: chain });
      }
    }
    const steps = round.exchanges.filter(
      ({ phase, role }) => phase === 'before' && role !== 'resource',
    );
    for (const chain of Map.groupBy(steps, ({ visit }) => visit).values()) {
      const [{ step, expect }] = chain as [Exchange];
      const status = chain.at(-1)?.response?.status ?? 0;
      if (status < 400 || expect?.status?.includes(status)) this.before.set(step, null);
      else if (!this.before.has(step)) this.before.set(step, chain);
    }
  }

  /** Why the race that was asked for never took place. */
  get inconclusiveReason(): Uncounted | undefined {
    // Deleting what may not be there is a way to start afresh.
    const mistyped = this.refused().find(
      ({ first, status }) => NO_SUCH_PAGE.includes(status) && first.request.method !== 'DELETE',
    );
    return mistyped ?? [...this.race.values()].find((step) => step !== null);
  }

  get warnings(): string[] {
    const { inconclusiveReason } = this;
    return this.refused().flatMap(({ reason }) =>
      reason === inconclusiveReason?.reason ? [] : reason,
    );
  }

  private refused(): (Uncounted & { first: Exchange; status: number })[] {
    return [...this.before.values()].flatMap((chain) => {
      const [first] = chain ?? [];
      if (!chain || !first) return [];
      const status = chain.at(-1)?.response?.status ?? 0;
      const reason =
        `"${first.phase}" step ${first.step + 1}, ${this.getName(first)}, always got ${status}. ` +
        'Check its URL, or name the status in an "expect".';
      return { reason, exchanges: chain, first, status, answered: true };
    });
  }

  private getName({ request: { method, url, body } }: Exchange): string {
    return formatRequestName({ method, url, text: body.text }, this.origin);
  }
}

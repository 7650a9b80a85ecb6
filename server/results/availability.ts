import { isExecRequest } from '../../protocol/exec.ts';
import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import type { Uncounted } from './why-uncounted.ts';

const EVIDENCE_EXCHANGES = 4;
const ADVICE =
  'If a race broke it, add "reset" steps or a --reset command that revives it, so that the run can confirm that.';

const listSteps = ({ exchanges }: RoundRecord, ...phases: Exchange['phase'][]): Exchange[] =>
  exchanges.filter(({ role, phase }) => role === 'step' && phases.includes(phase));

function isBroken({ request, response, failure }: Exchange): boolean {
  if (isExecRequest(request)) return false;
  return response
    ? response.status >= 500
    : ['unreachable', 'unsent', 'dropped', 'timeout'].includes(failure?.kind ?? '');
}

/** Whether a round left the target hanging, so that further races would each cost a timeout. */
export function hasHung(round: RoundRecord): boolean {
  const isUnanswered = (exchange: Exchange): boolean => !exchange.response && isBroken(exchange);
  const raced = listSteps(round, 'race');
  return (
    listSteps(round, 'after').some(isUnanswered) ||
    (raced.length > 0 && raced.every(({ failure }) => failure?.kind === 'timeout'))
  );
}

/** Watches for a target that worked until some round, and has failed since. */
export class Availability {
  private readonly origin: string;
  /** The latest round in which the target served a request of the race. */
  private lastServed: { number: number; exchanges: Exchange[] } | undefined;
  /** The failed requests of the first round since then, and whether one failed when nothing raced. */
  private failures: { number: number; exchanges: Exchange[]; isLasting: boolean } | undefined;
  private hasServedAny = false;

  constructor(target: string) {
    this.origin = new URL(target).origin;
  }

  add(round: RoundRecord): void {
    const raced = listSteps(round, 'race');
    this.hasServedAny ||=
      !this.failures &&
      listSteps(round, 'login', 'reset', 'before').some((step) => step.response && !isBroken(step));
    if (raced.length === 0) return;
    if (raced.every(isBroken))
      return this.addFailure(round.number, raced, (round.check?.kind ?? round.kind) !== 'race');
    this.lastServed = {
      number: round.number,
      exchanges: [...raced.slice(0, EVIDENCE_EXCHANGES), ...listSteps(round, 'after').slice(0, 1)],
    };
    this.failures = undefined;
  }

  /** Takes the exchanges of a step whose failure ended a round. */
  addError(roundNumber: number, exchanges: Exchange[]): void {
    if (exchanges.some(isBroken)) this.addFailure(roundNumber, exchanges.filter(isBroken), true);
  }

  get inconclusiveReason(): Uncounted | undefined {
    const { lastServed, failures, hasServedAny } = this;
    const [failed] = failures?.exchanges ?? [];
    if (!failures?.isLasting || !failed) return undefined;
    const { request, response, failure } = failed;
    // A target that has only ever given errors was not seen to work. One that hangs may have.
    if (!lastServed && !hasServedAny && failure?.kind !== 'timeout') return undefined;
    const name = formatRequestName({ ...request, text: request.body.text }, this.origin);
    const result = `${name} got ${response?.status ?? `no response (${failure?.message})`}`;
    const summary =
      lastServed || hasServedAny
        ? `The target worked until round ${lastServed?.number ?? failures.number}, and has failed since: ${result}.`
        : `The target accepted a connection before round ${failures.number}, and has not answered since that race: ${result}. If it is only slow, raise --timeout.`;
    return {
      reason: `${summary} ${ADVICE}`,
      exchanges: [...(lastServed?.exchanges ?? []), ...failures.exchanges],
    };
  }

  private addFailure(number: number, exchanges: Exchange[], isLasting: boolean): void {
    this.failures ??= { number, exchanges: exchanges.slice(0, EVIDENCE_EXCHANGES), isLasting };
    this.failures.isLasting ||= isLasting;
  }
}

import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Rule } from './context.ts';
import { Occasions } from './occasions.ts';

const CAUSE =
  'Usually a lock on the session, a single worker or a pool of one connection makes requests wait for each other.';
/** Any single-threaded server takes turns over its quick work. */
const MIN_INTERVAL_MS = 15;

interface Timed {
  exchange: Exchange;
  sentMs: number;
  waitMs: number;
}

function timedSteps(round: RoundRecord): Timed[] {
  return round.exchanges.flatMap((exchange) => {
    const { phase, role, sentMs, firstByteMs } = exchange;
    if (phase !== 'race' || role !== 'step' || sentMs === null || firstByteMs === null) return [];
    return [{ exchange, sentMs, waitMs: firstByteMs - sentMs }];
  });
}

const median = (values: number[]): number =>
  values.toSorted((a, b) => a - b)[(values.length - 1) >> 1] ?? 0;

/** T, if requests that left together were answered at about T, 2T, 3T. */
function computeInterval(group: Timed[]): number | undefined {
  if (group.length < 2) return undefined;
  const waits = group.map(({ waitMs }) => waitMs).sort((a, b) => a - b);
  const gaps = waits.map((wait, index) => wait - (waits[index - 1] ?? 0));
  const interval = median(gaps);
  const left = group[0]?.sentMs ?? 0;
  if (
    interval < MIN_INTERVAL_MS ||
    group.some(({ sentMs }) => Math.abs(sentMs - left) > interval / 2)
  ) {
    return undefined;
  }
  const even = gaps.filter((gap) => gap > interval * 0.6 && gap < interval * 1.6);
  // Of three or more, the first may also bear the time that the network takes.
  const excused = gaps.length > 2 && (gaps[0] ?? 0) >= interval * 1.6 ? 1 : 0;
  return even.length + excused >= gaps.length * 0.8 ? interval : undefined;
}

/** Requests that took turns in a round. */
interface Queue {
  steps: number[];
  intervalMs: number;
  firstMs: number;
  whose: string;
  occasions: Occasions;
}

/** Responses came at T, 2T, 3T: the target took turns, so a clean result proves little. */
export function serialised(): Rule {
  const seen = new Map<string, Queue>();
  /** How long each step takes in the control round. */
  const aloneMs = new Map<number, number[]>();
  let rounds = 0;

  /** Unlike costs look like turns, and so does a machine that slows as all share its processors. */
  const holds = ({ steps, intervalMs, firstMs, occasions }: Queue): boolean => {
    const alone = steps.flatMap((step) => aloneMs.get(step) ?? 0);
    const [least, max] = [Math.min(...alone), Math.max(...alone)];
    const alike = max - least <= intervalMs * 0.5 && least >= intervalMs * 0.7;
    return alike && firstMs <= max + intervalMs * 0.4 && occasions.rounds.size >= rounds * 0.75;
  };

  return {
    add(round) {
      const timed = timedSteps(round);
      const bySteps = Map.groupBy(timed, ({ exchange }) => exchange.step);
      for (const [step, group] of round.kind === 'control' ? bySteps : []) {
        // The loser of a race may take longer over its refusal, as it does in turn.
        const waits = group.map(({ waitMs }) => waitMs).sort((a, b) => a - b);
        aloneMs.set(step, [median(waits), waits[waits.length >> 1] ?? 0]);
      }
      if (round.kind !== 'race' || timed.length < 2) return;
      rounds++;
      for (const group of [
        timed,
        ...Map.groupBy(timed, ({ exchange }) => exchange.user).values(),
      ]) {
        const intervalMs = computeInterval(group);
        if (intervalMs === undefined) continue;
        const sorted = group.toSorted((a, b) => a.waitMs - b.waitMs);
        const exchanges = sorted.map(({ exchange }) => exchange);
        const users = new Set(exchanges.map(({ user }) => user));
        const steps = [...new Set(exchanges.map(({ step }) => step))].sort();
        const whose = users.size > 1 ? 'requests' : "each user's requests";
        const queue = seen.getOrInsertComputed(`${whose} ${steps.join()}`, () => ({
          ...{ steps, intervalMs, firstMs: Infinity, whose, occasions: new Occasions() },
        }));
        queue.intervalMs = Math.min(queue.intervalMs, intervalMs);
        queue.firstMs = Math.min(queue.firstMs, sorted[0]?.waitMs ?? 0);
        queue.occasions.record(round, { users, exchanges });
      }
    },
    findings() {
      const queue = [...seen.values()].find(holds);
      if (!queue) return [];
      const message = `The target answered ${queue.whose} one after another, about ${Math.round(queue.intervalMs)} ms apart. They did not overlap, so a clean result proves little.`;
      const statement = { kind: 'serialised', severity: 'note', message, cause: CAUSE } as const;
      return [queue.occasions.toFinding('race', statement)];
    },
  };
}

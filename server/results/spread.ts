import type { Lane, RoundRecord } from '../../protocol/records.ts';
import { countTabs, getWaves } from '../../protocol/waves.ts';
import type { VisitRequest } from '../gate/holding/visit-request.ts';

type Spread = Pick<RoundRecord, 'spreadUs' | 'uncertaintyUs'>;

/** Of the first wave in which two tabs' requests left together, less any `delay` or offset. */
export function computeFirstWaveSpread(
  round: Pick<RoundRecord, 'lanes' | 'exchanges' | 'offsetsMs'>,
  uncertaintyMs = 0,
): Spread {
  const sent = new Set(
    round.lanes.flatMap(({ outcome, visit }) => (outcome === 'sent' ? visit : [])),
  );
  const first = getWaves(round)
    .map(({ departures }) => departures.filter(({ exchange }) => sent.has(exchange.visit)))
    .find((departures) => countTabs(departures) > 1);
  return computeSpread(first?.map(({ atMs }) => atMs) ?? [], uncertaintyMs);
}

/** Of some requests of one wave at one gate, less their offsets. */
export function computeSpreadOfRaced(requests: readonly VisitRequest[]): Spread {
  const times = requests.flatMap(({ hold }) => (hold?.sentAt ? hold.sentAt - hold.delayMs : []));
  return computeSpread(times, 0);
}

/** Direct fire: of the instants at which tabs began to navigate. */
export function startSpread(lanes: readonly Lane[], uncertaintyMs: number): Spread {
  const times = lanes.flatMap(({ outcome, releasedMs }) =>
    outcome === 'sent' ? (releasedMs ?? []) : [],
  );
  return computeSpread(times, uncertaintyMs);
}

/** Never tighter than the clocks that measured it. */
function computeSpread(times: number[], uncertaintyMs: number): Spread {
  if (times.length < 2) return { spreadUs: null };
  const micro = (ms: number): number => Math.round(ms * 10_000) / 10;
  const spreadUs = micro(Math.max(Math.max(...times) - Math.min(...times), uncertaintyMs));
  return uncertaintyMs > 0 ? { spreadUs, uncertaintyUs: micro(uncertaintyMs) } : { spreadUs };
}

// What a discovery recorded and raced, in the same words in every report.
import { z } from 'zod';

/** Recorded requests that are alike, and so are raced once. */
export const DiscoveredWrite = z.object({
  /** The first of them, such as `POST /orders/7/cancel`. */
  request: z.string(),
  /** Such as `+orders`, `~stock` and `-carts`. Empty if the app refused it. */
  changes: z.array(z.string()),
  users: z.array(z.string()),
  count: z.number(),
});
export type DiscoveredWrite = z.infer<typeof DiscoveredWrite>;

export const DiscoveredPair = z.object({
  /** Indexes into the report's `writes`, in the recorded order. */
  writes: z.tuple([z.number(), z.number()]),
  requests: z.tuple([z.string(), z.string()]),
  users: z.tuple([z.string(), z.string()]),
  /** A `skipped` pair was left out on purpose, and is no part of the coverage. */
  result: z.enum(['found', 'accepted', 'clean', 'not-tested', 'skipped', 'pending']),
  /** Why it is `not-tested` or `skipped`. */
  reason: z.string().optional(),
  /** How many were tried. */
  pausePoints: z.number(),
  /** The ids of the findings that it showed. */
  findings: z.array(z.string()),
});
export type DiscoveredPair = z.infer<typeof DiscoveredPair>;

export const REPLAY_WARNING =
  "Each recorded write is sent again many times. A replay can send mail or call a payment service again, and rollback does not undo that. The session's own writes stay.";

export const PAIR_RESULT_LABELS: Record<DiscoveredPair['result'], string> = {
  found: 'found',
  accepted: 'accepted',
  clean: 'clean',
  'not-tested': 'not tested',
  skipped: 'skipped',
  pending: 'pending',
};

export function countPairs(pairs: DiscoveredPair[]): { racedCount: number; totalCount: number } {
  const planned = pairs.filter(({ result }) => result !== 'skipped');
  const raced = planned.filter(({ result }) => result !== 'not-tested' && result !== 'pending');
  return { racedCount: raced.length, totalCount: planned.length };
}

/** Such as `Raced 65 of 65 pairs.` Empty for a run that has no pairs. */
export function formatPairCoverage({ pairs = [] }: { pairs?: DiscoveredPair[] }): string[] {
  const { racedCount, totalCount } = countPairs(pairs);
  if (totalCount === 0) return [];
  return [`Raced ${racedCount} of ${totalCount} pair${totalCount === 1 ? '' : 's'}.`];
}

/** Such as `POST /cart + POST /checkout`, or `POST /coupon twice`. */
export function formatPairName({
  requests,
  users,
}: Pick<DiscoveredPair, 'requests' | 'users'>): string {
  const names = requests[0] === requests[1] ? `${requests[0]} twice` : requests.join(' + ');
  return users[0] === users[1] ? names : `${names}, by two users`;
}

export type DiscoveryStage = 'record' | 'plan' | 'pair' | 'scenario';

/** What a discovery is doing, such as `12 of 65 pairs  POST /coupon twice`. */
export function formatStageProgress(progress: {
  stage: string;
  round: number;
  rounds: number;
  detail?: string;
}): string {
  const { stage, round: doneCount, rounds: totalCount, detail = '' } = progress;
  const count = `${doneCount} of ${totalCount}`;
  if (stage === 'record') return `Recording  ${detail}`.trim();
  if (stage === 'plan') return `Choosing pairs: ${count}`;
  return stage === 'pair' ? `${count} pairs  ${detail}` : `${count} scenarios tried  ${detail}`;
}

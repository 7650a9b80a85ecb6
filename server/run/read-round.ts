import { randomInt } from 'node:crypto';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Read } from '../findings/checks.ts';
import type { ReadCheck } from '../findings/index.ts';
import type { StepRequest } from '../scenario/index.ts';
import { generateToken } from '../support/tokens.ts';
import { buildSimilarRequest } from './resend.ts';
import type { Round } from './round.ts';

const MAX_AMPERSANDS = 400;

export async function readRound(round: Round, { reads }: ReadCheck): Promise<RoundRecord> {
  for (const [index, { like, fresh, request }] of getRereadRequests(reads).entries()) {
    const user = round.users.find(({ name }) => name === like.user);
    if (user) await round.reread(user, { request, navigate: false, fresh }, index);
  }
  return round.record('check');
}

/** Recorded requests again, at addresses that no shared cache has seen. */
export function getRereadRequests(reads: Read[]): (Read & { request: StepRequest })[] {
  // So that an earlier run is unlikely to have left such an address in the cache.
  const first = randomInt(1, MAX_AMPERSANDS);
  return reads.map((read, index) => {
    const { like, bypass } = read;
    const { url } = like.request;
    const withQuery = (query: string): string => `${url}${url.includes('?') ? '&' : '?'}${query}`;
    const unseen = {
      field: withQuery(`startgate=${generateToken(6)}`),
      ampersands: withQuery('&'.repeat(first + index)),
      slash: url.replace(/\/?(?=\?|$)/, (slash) => (slash ? '' : '/')),
      none: url,
    };
    return { ...read, request: { ...buildSimilarRequest(like), url: unseen[bypass] } };
  });
}

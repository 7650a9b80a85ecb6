import { LRUCache } from 'lru-cache';
import type { RoundRecord } from '../../../protocol/records.ts';
import { DropReleaseButton } from '../fire/drop-release-button.tsx';
import { RunFindingButton } from '../history/rerun-button.tsx';
import type { RoundSource } from '../run/round-source.ts';
import { sendCommand } from './connection.ts';
import { downloadFile } from './download.ts';

// A round may have ten tabs or thousands, so the cache is limited by both count and size.
const cache = new LRUCache<string, RoundRecord, { id: string; number: number }>({
  max: 40,
  maxSize: 20_000,
  sizeCalculation: ({ exchanges }) => exchanges.length + 1,
  // If a round is evicted while it is being fetched, the caller still needs the result.
  ignoreFetchAbort: true,
  fetchMethod: async (_key, _stale, { context }) => (await sendCommand('get round', context)).round,
});

/** Rounds, fetched from the hub as they are looked at. */
export const hubRounds: RoundSource = {
  read: (id, number) => cache.forceFetch(`${id}/${number}`, { context: { id, number } }),
  saveHar: (id, round) => downloadFile({ id, format: 'har', round }),
  RunButton: RunFindingButton,
  DropButton: DropReleaseButton,
};

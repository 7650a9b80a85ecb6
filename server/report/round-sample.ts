import type { RoundRecord } from '../../protocol/records.ts';

const MB = 1024 * 1024;
/** Each category has its own budget, so that early rounds cannot crowd out those with findings. */
const SHARES = {
  early: { rounds: 20, bytes: 4 * MB },
  wanted: { rounds: 50, bytes: 8 * MB },
  control: { rounds: 1, bytes: 4 * MB },
  check: { rounds: 60, bytes: 4 * MB },
};

/** The rounds that an HTML report carries in full. */
export interface RoundSample {
  /** `wanted`: the round has a finding. */
  add(round: RoundRecord, wanted: boolean): void;
  rounds(): RoundRecord[];
}

/** Ever smaller versions of a round, for when it is too big. All keep its timeline and sessions. */
function* versions(round: RoundRecord): Generator<RoundRecord> {
  yield round;
  yield { ...round, exchanges: round.exchanges.filter(({ role }) => role !== 'resource') };
  yield { ...round, exchanges: [] };
  yield { ...round, exchanges: [], lanes: round.lanes.map(({ screenshot, ...lane }) => lane) };
}

/** Whether its bodies alone are too big, which saves serialising a huge round to find out. */
function overflows({ exchanges }: RoundRecord, bytes: number): boolean {
  let left = bytes;
  return exchanges.some(({ response }) => (left -= response?.body.text?.length ?? 0) < 0);
}

export function createRoundSample(): RoundSample {
  const room = structuredClone(SHARES);
  const kept: RoundRecord[] = [];
  return {
    add(round, wanted) {
      const expected = round.kind === 'check' ? 'check' : 'early';
      const share = room[round.kind === 'control' ? 'control' : wanted ? 'wanted' : expected];
      if (share.rounds === 0) return;
      for (const version of versions(round)) {
        if (overflows(version, share.bytes)) continue;
        const bytes = Buffer.byteLength(JSON.stringify(version));
        if (bytes > share.bytes) continue;
        share.bytes -= bytes;
        share.rounds -= 1;
        kept.push(version);
        return;
      }
      share.rounds = 0;
    },
    rounds: () => kept.toSorted((a, b) => a.number - b.number),
  };
}

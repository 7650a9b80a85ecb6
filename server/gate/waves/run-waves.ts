import type { Schedule } from '../../../protocol/schedule.ts';
import { type Departure, type Gathered, getNextWave, type WaitingTab } from './next-wave.ts';

export interface PlannedWave {
  wave: number;
  departures: Departure[];
  /** The instant of its release does not matter, so the gate does not wait for idle cores. */
  isUntimed?: boolean;
}

/** The gates of a round, however many there are. */
export interface WaveGates {
  gather(): Promise<Gathered[]>;
  prime(wave: PlannedWave): Promise<unknown>;
  release(): Promise<unknown>;
  /** Needed only for a pause. */
  areAnswered?(ids: string[]): Promise<boolean>;
}

/** One tab's waiting requests. */
export interface Turn {
  send(): Promise<void>;
  isAnswered(): Promise<boolean>;
}

/** Holds one visit's request inside the target, while the other visit's request runs. */
export interface WavePause {
  visit: string;
  /** Sends `first`, and `second` if `first` gets to the pause point. Resolves to whether it did. */
  run(first: Turn, second: Turn): Promise<boolean>;
}

function createTurn(gates: WaveGates, wave: number, { waiting }: WaitingTab): Turn {
  const awaitedIds = waiting.flatMap(({ id, matters }) => (matters ? id : []));
  return {
    async send() {
      await gates.prime({ wave, departures: waiting.map(({ id }) => ({ id })), isUntimed: true });
      await gates.release();
    },
    isAnswered: async () => (await gates.areAnswered?.(awaitedIds)) ?? true,
  };
}

/** Gathers, primes and releases by the schedule, until every page is done. */
export async function runWaves(
  gates: WaveGates,
  schedule: Schedule = { kind: 'together' },
  pause?: WavePause,
): Promise<void> {
  for (let wave = 1; ;) {
    const gathered = await gates.gather();
    if (gathered.every(({ done }) => done)) return;
    const tabs = pause ? gathered.flatMap((each) => each.tabs) : [];
    const first = tabs.find(({ visit }) => visit === pause?.visit);
    const second = tabs.find((tab) => tab !== first);
    if (pause && first && second) {
      const number = wave++;
      const [held, other] = [createTurn(gates, number, first), createTurn(gates, number, second)];
      // The second tab's decisive request stays at the gate until the first is held.
      if (second.behind) await other.send();
      else if (!first.waiting.some(({ matters }) => matters)) await held.send();
      else if (await pause.run(held, other)) pause = undefined;
      continue;
    }
    const departures = getNextWave(gathered, schedule);
    if (departures.length === 0) continue;
    // Only now that every tab is in: servers drop a half-sent head after some seconds.
    await gates.prime({ wave: wave++, departures });
    await gates.release();
  }
}

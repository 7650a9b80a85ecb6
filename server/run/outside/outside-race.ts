import type { Lane, RoundRecord, TabKind } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { Traffic } from '../../gate/forwarding/traffic.ts';
import type { OutsideOptions } from '../../gate/holding/outside-visit.ts';
import { getExchanges, computeTiming } from '../../gate/holding/visit-record.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { getRacedRequests } from '../../gate/waves/raced.ts';
import { runWaves, type WavePause } from '../../gate/waves/run-waves.ts';
import { type OutsideUsers, Waves } from '../../gate/waves/waves.ts';
import type { RunResults } from '../../results/run-results.ts';
import { computeSpreadOfRaced } from '../../results/spread.ts';

export interface Participant {
  name: string;
  jar: string;
  kind: TabKind;
  browser: string;
}

/** What a participant does in a round. */
export interface Part {
  who: Participant;
  visit: Visit;
}

interface RaceOptions {
  /** Together, unless given. In turn, the requests meet at the gate and then leave one user at a time. */
  schedule?: Schedule;
  /** Rotates who goes first. */
  rotation?: number;
  pause?: WavePause;
}

const NO_CONTROL_ROUND =
  'This run had no control round, so its responses were not compared with those of one user at a time. Judge them yourself.';

/** Begins round number `round`, with a visit for each participant. */
export function openVisits(
  traffic: Traffic,
  participants: Participant[],
  outside: OutsideOptions = {},
  round = 1,
): Part[] {
  traffic.beginRound();
  const step = { phase: 'race' as const, step: 0, headers: [], held: true, delayMs: 0, outside };
  return participants.map((who, index) => {
    const { name, jar } = who;
    const id = `${round}.${index + 1}`;
    return { who, visit: traffic.expect({ ...step, id, jar, user: name, tab: name }) };
  });
}

/** A race in browsers that Startgate does not drive: a test's, or a tester's own. */
export class OutsideRace {
  readonly visits: readonly Visit[];
  private readonly traffic: Traffic;
  private readonly parts: readonly Part[];
  private readonly users: OutsideUsers;
  private readonly schedule: Schedule;
  private readonly pause: WavePause | undefined;
  private readonly waves: Waves;

  constructor(
    traffic: Traffic,
    parts: readonly Part[],
    users: OutsideUsers,
    { schedule = { kind: 'together' }, rotation = 0, pause }: RaceOptions = {},
  ) {
    this.traffic = traffic;
    this.parts = parts;
    this.users = users;
    this.schedule = schedule;
    this.pause = pause;
    this.visits = parts.map(({ visit }) => visit);
    const { dialler } = traffic;
    const inTurn = schedule.kind === 'in-turn';
    this.waves = new Waves(this.visits, { dialler, connections: 'each', rotation, inTurn, users });
  }

  /** The requests of the wave that matters. */
  get raced(): VisitRequest[] {
    return getRacedRequests(this.visits);
  }

  /** The users have done something, so what they say, and what their pages do, may have changed. */
  wake(): void {
    for (const visit of this.visits) visit.note({ kind: 'stirred' });
    this.waves.wake();
  }

  /** Releases wave after wave. If the users' signal aborts, whatever still waits is never sent. */
  async release(): Promise<void> {
    const { waves, traffic } = this;
    const wake = (): void => waves.wake();
    this.users.signal.addEventListener('abort', wake);
    try {
      await runWaves(
        {
          gather: async () => [await waves.gather()],
          prime: (wave) => waves.prime(wave),
          release: () => waves.release(),
          areAnswered: (ids) => Promise.resolve(waves.areAnswered(ids)),
        },
        this.schedule,
        this.pause,
      );
    } finally {
      this.users.signal.removeEventListener('abort', wake);
      waves.finish();
      traffic.endVisits();
    }
  }

  /** Releases, and gives the round's record: a control round's if it went in turn. */
  async run(number = 1): Promise<RoundRecord> {
    const epoch = Math.min(performance.now(), ...this.visits.map(({ openedAt }) => openedAt));
    await this.release();
    const record = await buildRoundRecord(this.parts, number, epoch);
    if (this.schedule.kind === 'in-turn') {
      record.lanes.sort((a, b) => (a.releasedMs ?? Infinity) - (b.releasedMs ?? Infinity));
      return { ...record, kind: 'control' };
    }
    return { ...record, ...computeSpreadOfRaced(this.raced) };
  }
}

/** Of visits that have ended. Those of the race are its lanes. */
export async function buildRoundRecord(
  parts: readonly Part[],
  number: number,
  epoch: number,
): Promise<RoundRecord> {
  const lanes = parts.flatMap(({ who: { name, kind, browser }, visit }): Lane[] => {
    const { id, phase, step, tab } = visit.options;
    const lane = { visit: id, step, user: name, tab, kind, browser };
    return phase === 'race' ? [{ ...computeTiming(visit, epoch), ...lane }] : [];
  });
  const exchanges = await Promise.all(parts.map(({ visit }) => getExchanges(visit, epoch)));
  return {
    kind: 'race',
    number,
    tabs: lanes.length,
    arrived: lanes.filter(({ arrivedMs }) => arrivedMs !== null).length,
    spreadUs: null,
    counted: false,
    missing: lanes.filter(({ outcome }) => outcome !== 'sent').map(({ tab }) => tab),
    durationMs: Math.round(performance.now() - epoch),
    lanes,
    exchanges: exchanges.flat().sort((a, b) => a.arrivedMs - b.arrivedMs),
    sessions: [],
    privateText: [],
  };
}

/** Tells the results who takes part, and that their cookies outlive the round. */
export function introduceUsers(results: RunResults, participants: Participant[]): void {
  results.users = participants.map(({ name, kind, browser }) => ({ name, kind, browser, tabs: 1 }));
  results.describeSession({ keepsCookies: true });
  results.scripted = false;
}

/** For a run of one round. No check can be sent, since only the users can click again. */
export function settleWithoutChecks(results: RunResults): Promise<void> {
  results.warn(NO_CONTROL_ROUND);
  return results.settle(() => Promise.resolve(undefined));
}

import { getHeaderValue } from '../../../protocol/headers.ts';
import { getHurryKey } from '../../../protocol/hurry.ts';
import { type Exchange, isAppRequest, type RoundRecord } from '../../../protocol/records.ts';
import { isWrite } from '../../../protocol/request-kind.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import { type Echo, Echoes, findEchoes } from './echoes.ts';
import { formatOrder, type Observation, PAGE } from './observation.ts';
import { isAction, listResponses, type ObservedResponse } from './response.ts';

/** A round that people or a test sent by themselves has no schedule in its record. */
function getSchedule({ schedule, hurry, kind, check }: RoundRecord): Schedule {
  return schedule ?? hurry ?? { kind: (check?.kind ?? kind) === 'race' ? 'together' : 'in-turn' };
}

const getAddress = ({ first: { request } }: ObservedResponse): string =>
  `${request.url} ${getHeaderValue(request.headers, 'cookie')}`;

const getAnswerTime = ({ first }: ObservedResponse): number => first.firstByteMs ?? first.endedMs;

function getReadTime([response]: ObservedResponse[]): number {
  const date = getHeaderValue(response?.last.response?.headers ?? [], 'date');
  return Date.parse(date ?? '') || Date.now();
}

function createPageResponses({ page, exchanges: [first] }: RoundRecord): ObservedResponse[] {
  if (!page || !first) return [];
  const head = { key: PAGE, name: 'The page', user: first.user, lane: -1, isWrite: false };
  const echoes = new Echoes();
  return [
    { ...head, first, last: first, status: '', result: 'served', echoes, pageLines: page.lines },
  ];
}

/** Turns a run's rounds into observations, and links each to the one before it. */
export class Observer {
  private readonly stepNames: Map<string, string>;
  private readonly resets: boolean;
  /** `base` is what the next trial starts from, and `until` the last round that is known to leave it so. */
  private last:
    { observation: Observation; base: Observation['previous']; until: number } | undefined;
  /** The last read of a watch that belongs to the round to come. */
  private watched: { exchanges: Exchange[]; isComparable: boolean } | undefined;
  /** The echoes of the first two races. */
  private readonly firstEchoes: Echoes[] = [];

  /** `resets` says whether a command or a function resets the target before each round. */
  constructor(resets: boolean, stepNames = new Map<string, string>()) {
    this.resets = resets;
    this.stepNames = stepNames;
  }

  /** An observer for a second pass over the same rounds. */
  fork(): Observer {
    return new Observer(this.resets, this.stepNames);
  }

  observe(record: RoundRecord): Observation {
    const observation = this.createObservation(record);
    const { last, watched } = this;
    if (last?.until === record.number - 1) {
      const hasReset = record.exchanges.some(
        (exchange) =>
          exchange.phase === 'reset' || (exchange.phase === 'before' && isWrite(exchange)),
      );
      const addresses = new Set(
        hasReset || this.resets ? [] : last.observation.state.map(getAddress),
      );
      const repeated = observation.state.filter((response) => addresses.has(getAddress(response)));
      observation.previous = last.base;
      last.observation.nextResponses = observation.responses;
      last.observation.carriedOver = observation.carriedOver = new Set(
        repeated.map(({ key }) => key),
      );
    }
    const { number, responses, state, readAt } = watched
      ? this.replaceState(observation, watched.exchanges)
      : observation;
    if (watched) observation.wasWatched = true;
    if (watched?.isComparable === false) observation.state = [];
    this.last = { observation, base: { number, responses, state, readAt }, until: number };
    this.watched = undefined;
    return observation;
  }

  /** `exchanges` are the last read of the next round's state. */
  addWatch(exchanges: Exchange[], isComparable: boolean): void {
    this.watched = { exchanges, isComparable };
  }

  /**
   * A check that reads pages may change a counter unnoticed, so it breaks the link to the next
   * trial. One that reads the state shows where the next trial starts.
   */
  addRead({ number, exchanges }: RoundRecord): void {
    const { last } = this;
    if (!last?.base) return;
    const { state, readAt } = this.replaceState(last.observation, exchanges);
    if (state.length > 0)
      this.last = { ...last, base: { ...last.base, state, readAt }, until: number };
  }

  /** The observation with the state that a later read of it gave. */
  replaceState(observation: Observation, exchanges: Exchange[]): Observation {
    const page = observation.state.filter(({ pageLines }) => pageLines);
    const reads = this.listState(exchanges, observation.state.at(-1)?.echoes);
    return { ...observation, state: [...page, ...reads], readAt: getReadTime(reads) };
  }

  listState(exchanges: Exchange[], echoes = new Echoes()): ObservedResponse[] {
    const reads = exchanges.filter(
      (exchange) => exchange.phase === 'after' && isAppRequest(exchange),
    );
    return listResponses(reads, [], echoes, this.stepNames);
  }

  private createObservation(record: RoundRecord): Observation {
    const { number, exchanges } = record;
    const schedule = getSchedule(record);
    if (schedule.kind === 'hurry') {
      // An error that an `after` step gets is a state like any other.
      const reads = this.listState(exchanges)
        .filter(({ result }) => result !== 'unknown')
        .map((response): ObservedResponse => ({ ...response, result: 'served' }));
      return {
        ...{ number, record, schedule, isControl: schedule.way === 'patient' },
        ...{ lanes: [], responses: [], order: getHurryKey(schedule), isComplete: true },
        ...{ state: [...createPageResponses(record), ...reads], readAt: getReadTime(reads) },
      };
    }
    const isControl = schedule.kind === 'in-turn';
    const indexes = isControl
      ? schedule.order
      : schedule.kind === 'together' || schedule.kind === 'pause'
        ? schedule.lanes
        : undefined;
    // A lane with a fault is kept: sequentially, the first user's action may remove the others' button.
    const lanes = record.lanes
      .map((lane, index) => ({ ...lane, index: indexes?.[index] ?? index }))
      .filter(({ outcome, fault }) => outcome !== 'missing' || fault !== undefined);
    const echoes = this.createEchoes(record, indexes !== undefined);
    const raced = exchanges.filter(({ phase }) => phase === 'race');
    const responses = listResponses(
      raced,
      lanes.map(({ visit }) => visit),
      echoes,
      this.stepNames,
    );
    if (!isControl) responses.sort((a, b) => getAnswerTime(a) - getAnswerTime(b));
    const state = this.listState(exchanges, echoes);
    return {
      ...{ number, record, schedule, isControl, responses, state, readAt: getReadTime(state) },
      lanes: lanes.map(({ step, user, index }) => ({ step, user, index })),
      order: formatOrder(lanes),
      isComplete:
        !record.signedOut && !responses.some((each) => each.result === 'unknown' && isAction(each)),
    };
  }

  /**
   * A trial that leaves out some requests also gets the marks for the values that every race sends.
   * Otherwise a page that shows a user's name would differ just because the name was not marked.
   */
  private createEchoes({ exchanges, kind }: RoundRecord, mayOmitLanes: boolean): Echoes {
    const getKey = ({ mark, text }: Echo): string => mark + text;
    const echoes = new Echoes(() => {
      const [first, second = first] = mayOmitLanes ? this.firstEchoes : [];
      const repeated = new Set(second?.all.map(getKey));
      return [
        ...findEchoes(exchanges),
        ...(first?.all.filter((echo) => repeated.has(getKey(echo))) ?? []),
      ];
    });
    if (kind === 'race' && !mayOmitLanes && this.firstEchoes.length < 2)
      this.firstEchoes.push(echoes);
    return echoes;
  }
}

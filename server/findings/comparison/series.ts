// The values at one location in the responses to one request, from trial to trial.
import { type Decimal, divideDecimals, ONE } from '../bodies/decimal.ts';
import { areDistinct, findModes } from '../observation/collections.ts';
import type { Observation } from '../observation/observation.ts';
import type { FieldValue } from '../observation/reading.ts';
import { isServed, type ObservedResponse } from '../observation/response.ts';
import { tracksClock } from '../observation/times.ts';
import type { Baseline } from './baseline.ts';

/** How a number changes sequentially. `start` and `gap` are in units of `step`, from `origin`. */
export interface Counter {
  step: Decimal;
  origin: Decimal;
  /** Its value before each trial, if each trial restarts it. */
  start?: number;
  /** How far other requests move it between two trials. */
  gap: number;
  /** Whether some race's responses share a number although the counter lost no increment. */
  isReadAfterWrite: boolean;
}

/** What a race did to a counter. */
export interface Movement {
  step: Decimal;
  /** How many requests were accepted, and by how many steps they moved it. */
  acceptedCount: number;
  stepCount: number | undefined;
  /** Whether some response had a lower number than a read after its own write could give. */
  lags: boolean;
  restarts: boolean;
}

const cache = new WeakMap<Baseline, Map<string, Series>>();

/** `user` limits the series to one user's own responses. */
export function getSeries(
  baseline: Baseline,
  name: string,
  location: string,
  user?: string,
): Series {
  const isInScope = (response: ObservedResponse): boolean =>
    isServed(response) && response.name === name && (user ?? response.user) === response.user;
  return cache
    .getOrInsertComputed(baseline, () => new Map())
    .getOrInsertComputed(
      `${name}\n${user}\n${location}`,
      () => new Series(baseline, isInScope, location),
    );
}

export class Series {
  readonly counter: Counter | undefined;
  private readonly baseline: Baseline;
  private readonly isInScope: (response: ObservedResponse) => boolean;
  private readonly location: string;
  private readonly controls: Observation[];

  constructor(baseline: Baseline, isInScope: Series['isInScope'], location: string) {
    this.baseline = baseline;
    this.isInScope = isInScope;
    this.location = location;
    this.controls = baseline.valid.filter(({ responses }) => this.listValues(responses).length > 0);
    this.counter = this.findCounter();
  }

  get isDistinctSequentially(): boolean {
    return this.controls.every(({ responses }) => areDistinct(this.listTexts(responses)));
  }

  /** Whether it is an integer that goes up and down from trial to trial, as a total does not. */
  get isRandom(): boolean {
    const amounts = [...this.baseline.races, ...this.controls]
      .sort((a, b) => a.number - b.number)
      .flatMap(({ responses }) => this.listValues(responses)[0]?.amount ?? []);
    const rises = amounts.slice(1).map((amount, index) => amount > (amounts[index] ?? 0n));
    return (
      amounts.every((amount) => amount % ONE === 0n) && findModes(rises).count < 0.8 * rises.length
    );
  }

  get isClock(): boolean {
    const trials = [...this.baseline.races, ...this.controls].sort((a, b) => a.number - b.number);
    return tracksClock(
      trials.slice(-30).flatMap(({ responses, readAt, record: { durationMs } }) => {
        const { amount } = this.listValues(responses).at(-1) ?? {};
        return amount === undefined ? [] : { amount, readAt, durationMs };
      }),
    );
  }

  listValues(responses: ObservedResponse[] = []): FieldValue[] {
    return responses.filter(this.isInScope).flatMap((response) => {
      const values = this.baseline.read(response).values.get(this.location) ?? [];
      return values.length === 1 ? values : [];
    });
  }

  /** Whether no value recurs across trials. Values drawn from a pool, such as adverts, do recur. */
  isAlwaysNew(race: Observation): boolean {
    const trials = new Set(
      [race, ...this.controls].flatMap(({ responses, previous }) => [
        responses,
        previous?.responses,
      ]),
    );
    return areDistinct([...trials].flatMap((responses) => [...new Set(this.listTexts(responses))]));
  }

  measureMovement({ responses, previous, nextResponses }: Observation): Movement | undefined {
    if (!this.counter) return undefined;
    const { step, start, gap, isReadAfterWrite } = this.counter;
    const [raced = [], before = [], after = []] = [
      responses,
      previous?.responses,
      nextResponses,
    ].map((each) => this.listSteps(each, this.counter as Counter));
    // The first sequential response may have no number, as when "One reply" precedes "2 replies".
    const sequential = this.controls[0]?.responses.filter(this.isInScope) ?? [];
    const unnumberedCount = Math.max(
      0,
      sequential.findIndex((each) => this.listValues([each]).length > 0),
    );
    const acceptedCount = Math.min(
      raced.length,
      responses.filter(this.isInScope).length - unnumberedCount,
    );
    // The first round has no previous one, so its start is estimated from its lowest number.
    const estimate = previous || isReadAfterWrite ? NaN : (raced[0] ?? NaN) - 1;
    const base = start ?? before.at(-1) ?? estimate;
    // The next trial shows the counter's true final value, whenever the race's requests read it.
    const next = start ?? (after[0] ?? -Infinity) - 1 - (gap < raced.length - 1 ? gap : 0);
    const stepCount = Math.round(1e6 * (Math.max(raced.at(-1) ?? NaN, next) - base)) / 1e6;
    // If each request reads the total after its own write, the Nth lowest total is N steps up or more.
    const lags = raced.some(
      (steps, index) => steps - base < Math.min(index + 1, acceptedCount) - 1e-6,
    );
    return {
      step,
      acceptedCount,
      lags,
      restarts: start !== undefined,
      stepCount: Number.isNaN(stepCount) ? undefined : stepCount,
    };
  }

  private listTexts(responses: ObservedResponse[] | undefined): string[] {
    return this.listValues(responses).map(({ text }) => text);
  }

  private listSteps(
    responses: ObservedResponse[] | undefined,
    { step, origin }: Pick<Counter, 'step' | 'origin'>,
  ): number[] {
    return this.listValues(responses)
      .map(({ amount }) => (amount === undefined ? NaN : divideDecimals(amount - origin, step)))
      .sort((a, b) => a - b);
  }

  private findCounter(): Counter | undefined {
    const amounts = this.controls.map(({ responses }) =>
      this.listValues(responses).flatMap(({ amount }) => amount ?? []),
    );
    const moves = amounts.flatMap((each) =>
      each.slice(1).map((amount, index) => amount - (each[index] ?? 0n)),
    );
    const {
      modes: [step],
      count,
    } = findModes(moves);
    if (!step || 2 * count < moves.length) return undefined;
    const scale = { step, origin: amounts.flat()[0] ?? 0n };
    const getEnd = (responses?: ObservedResponse[]): number =>
      this.listSteps(responses, scale).at(-1) ?? NaN;
    const starts = this.controls.map(
      ({ responses }) => (this.listSteps(responses, scale)[0] ?? 0) - 1,
    );
    const knownGaps = this.controls
      .map(({ previous }, index) => (starts[index] ?? 0) - getEnd(previous?.responses))
      .filter((gap) => !Number.isNaN(gap));
    const gaps = knownGaps.filter((gap) => gap >= 0);
    const carriesOver = gaps.length > knownGaps.length / 2;
    const startModes = findModes(starts);
    // Someone else's write may have moved one of two starts. A third control decides.
    const isTied = starts.length === 2 && count > 1 && !carriesOver;
    const restarts =
      starts.length > 1 ? isTied || 2 * startModes.count > starts.length : !carriesOver;
    if (!restarts && !carriesOver) return undefined;
    const isReadAfterWrite = this.baseline.races.some(({ responses, previous }) => {
      const steps = this.listSteps(responses, scale);
      return !areDistinct(steps) && getEnd(responses) - getEnd(previous?.responses) >= steps.length;
    });
    return {
      ...scale,
      start: restarts ? startModes.modes[0] : undefined,
      gap: Math.min(...gaps),
      isReadAfterWrite,
    };
  }
}

import { findModes, groupValues } from '../observation/collections.ts';
import type { Measures } from '../observation/measures.ts';
import {
  countFailures,
  isEmptyControl,
  type Observation,
  selectResponses,
} from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';
import type { Watch } from '../observation/watch.ts';
import { findLayoutChanges, type LayoutChange } from './layout-changes.ts';
import { MAJORITY } from './limits.ts';
import { ResponseProfile } from './response-profile.ts';
import { StateProfile } from './state-profile.ts';

/** How many responses with some property the controls give. */
export interface Allowance {
  /** The most that some order usually gives. If the controls disagree, the most that any gave. */
  max: number;
  isStable: boolean;
  /** Whether only two controls were sent, in one order, and they disagree. */
  isTied: boolean;
}

/** The observations of the sequential orders. It is built anew whenever a control is added. */
export class Baseline {
  /** The controls that sent some of the race. */
  readonly controls: Observation[];
  /** Those that lost no tab and had no transient error. */
  readonly valid: Observation[];
  readonly emptyControls: Observation[];
  readonly races: Observation[];
  readonly measures: Measures;
  readonly read: ReadResponse;
  readonly state: StateProfile;
  private readonly profiles = new Map<string, ResponseProfile>();
  private readonly layoutChanges = new Map<string, LayoutChange[]>();
  private readonly allowances = new Map<string, Allowance>();

  /** `trials` are in the order in which they were sent. */
  constructor(trials: Observation[], measures: Measures, watch: Watch | undefined) {
    this.measures = measures;
    this.read = measures.read;
    this.races = trials.filter(({ isControl }) => !isControl);
    this.emptyControls = trials.filter(
      (trial) => isEmptyControl(trial) && countFailures(trial) === 0,
    );
    this.controls = trials.filter((trial) => trial.isControl && !isEmptyControl(trial));
    // An error that occurs every time in one order is that order's result.
    const valid = new Set(
      groupValues(this.controls, ({ order }) => order).flatMap((group) => {
        const complete = group.filter(({ isComplete }) => isComplete);
        const minFailures = Math.min(...complete.map(countFailures));
        return complete.filter((control) => countFailures(control) === minFailures);
      }),
    );
    this.valid = this.controls.filter((control) => valid.has(control));
    this.state = new StateProfile(this.valid, this.emptyControls, trials, measures, watch);
  }

  /** The first control of each order that has so far always been incomplete, crashed or hung. */
  get failedControls(): Observation[] {
    return groupValues(this.controls, ({ order }) => order)
      .filter((group) =>
        group.every((control) => !control.isComplete || countFailures(control) > 0),
      )
      .map(([first]) => first);
  }

  /** The races that had more tabs than any valid control. */
  get uncomparedRaces(): Observation[] {
    const maxLanes = Math.max(0, ...this.valid.map(({ lanes }) => lanes.length));
    return this.races.filter(({ lanes }) => lanes.length > maxLanes);
  }

  /** Whether some order has been sent twice, which is what shows noise. */
  get hasRepeatedOrder(): boolean {
    return new Set(this.valid.map(({ order }) => order)).size < this.valid.length;
  }

  getProfile(key: string): ResponseProfile {
    return this.profiles.getOrInsertComputed(key, () => {
      const samples = this.valid.map((control) => ({
        control,
        responses: selectResponses(control, key),
      }));
      return new ResponseProfile(
        samples.filter(({ responses }) => responses.length > 0),
        this.read,
      );
    });
  }

  getLayoutChanges(key: string): LayoutChange[] {
    // Races are added to a baseline as they come.
    return this.layoutChanges.getOrInsertComputed(`${this.races.length} ${key}`, () =>
      findLayoutChanges(key, this),
    );
  }

  /** `id` names what `count` counts. */
  getAllowance(id: string, count: (control: Observation) => number): Allowance {
    return this.allowances.getOrInsertComputed(id, () => {
      const counts = groupValues(this.valid, ({ order }) => order).map((group) => group.map(count));
      const modes = counts.map(findModes);
      const isStable =
        modes.reduce((sum, mode) => sum + mode.count, 0) >= MAJORITY * this.valid.length;
      return {
        isStable,
        isTied: this.valid.length === 2 && modes[0]?.modes.length === 2,
        max: Math.max(0, ...(isStable ? modes.flatMap((mode) => mode.modes) : counts.flat())),
      };
    });
  }
}

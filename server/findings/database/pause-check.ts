import type { PausePoint } from '../../../protocol/schedule.ts';
import type { RaceCheck } from '../checks.ts';
import type { Observation } from '../observation/observation.ts';
import { getLaneName } from './lane-statements.ts';

/** The names of the request that is held and of the one that runs meanwhile, from a trial that has both. */
export function getPairNames({ lanes }: PausePoint, trial: Observation): string[] {
  return lanes.map((index) =>
    getLaneName(
      trial,
      trial.lanes.findIndex((lane) => lane.index === index),
    ),
  );
}

export function createPauseCheck(pausePoint: PausePoint, trial: Observation): RaceCheck {
  const [first] = getPairNames(pausePoint, trial);
  const reason = `${first}, paused before statement ${pausePoint.statement}`;
  return { kind: 'race', pausePoint, reason };
}

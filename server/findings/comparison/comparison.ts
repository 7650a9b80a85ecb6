import type { Context } from '../context.ts';
import { RowComparison } from '../database/compare-rows.ts';
import type { Observation } from '../observation/observation.ts';
import type { Baseline } from './baseline.ts';
import { compareResponses } from './compare-responses.ts';
import { StateComparison } from './compare-state.ts';
import type { Difference, MissingControl } from './difference.ts';

/** A trial, and how it differs from a baseline. */
export interface Comparison {
  trial: Observation;
  differences: Difference[];
  missingControls: MissingControl[];
  /** Whether a difference of this type could have shown. A state, or rows, may lack a control to compare with. */
  isCompared: (type: Difference['type']) => boolean;
  baseline: Baseline;
  state: StateComparison;
}

export function createComparator(
  baseline: Baseline,
  context: Context,
): (trial: Observation) => Comparison {
  const state = new StateComparison(baseline);
  const rows = new RowComparison(baseline, state.peers, context);
  return (trial) => {
    const stateResult = baseline.valid.length > 0 ? state.compare(trial) : undefined;
    const { differences = [], missingControls = [], isCompared = false } = stateResult ?? {};
    const rowsResult = rows.compare(trial);
    const responsesResult = compareResponses(trial, baseline);
    return {
      ...{ trial, baseline, state },
      isCompared: (type) =>
        type === 'rows' ? rowsResult.isCompared : type !== 'state' || isCompared,
      missingControls: [
        ...missingControls,
        ...rowsResult.missingControls,
        ...responsesResult.missingControls,
      ],
      differences: [...responsesResult.differences, ...differences, ...rowsResult.differences],
    };
  };
}

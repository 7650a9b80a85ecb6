// Something in a trial's observation that the baseline does not have.
import type { Decimal } from '../bodies/decimal.ts';
import type { Field } from '../bodies/fields.ts';
import type { RowsDifference } from '../database/rows-difference.ts';
import type { Measure, View } from '../observation/measures.ts';
import type { Observation, ObservedLane } from '../observation/observation.ts';
import type { FieldValue } from '../observation/reading.ts';
import type { ObservedResponse } from '../observation/response.ts';
import type { Limit } from './limits.ts';

interface Common {
  /** The same in each trial that shows the same thing. */
  id: string;
  /** The responses that show it. */
  responses: [ObservedResponse, ...ObservedResponse[]];
}

/** More responses have a property than do in any order. */
interface Excess extends Common {
  /** The most that some order usually gives. */
  allowed: number;
}

export interface ErrorDifference extends Excess {
  type: 'error';
  how: 'crashed' | 'hung' | 'refused' | 'inside';
  field?: Field;
}

/** The responses pass a limit that refuses some of them sequentially. There is one for each step. */
export interface AcceptedDifference extends Excess {
  type: 'accepted';
  limits: Limit[];
}

/** The responses share a value that each gets for itself sequentially. */
export interface RepeatedDifference extends Excess {
  type: 'repeated';
  location: string;
  value: FieldValue;
  /** Set if the value is unique only among this user's responses. */
  user?: string;
}

/** The responses have a text that no sequential one has, or lack one that all have. */
export interface TextDifference extends Excess {
  type: 'text';
  field: Field;
  isMissing: boolean;
  /** Whether it is another response altogether, and not the same one with more or less in it. */
  isReplaced: boolean;
}

export interface StateDifference extends Common {
  type: 'state';
  measure: Measure;
  view: View;
  /** For the reader whose two amounts differ most. `expected` is from the nearest order. */
  actual: Decimal;
  expected: Decimal;
  /** The controls that it was compared with. The nearest is first. */
  peers: [Observation, ...Observation[]];
  isOrderDependent: boolean;
  /** If each of these measures matches some order, but no order matches all of them. */
  mixture?: Measure[];
}

export type ResponseDifference =
  ErrorDifference | AcceptedDifference | RepeatedDifference | TextDifference;
export type Difference = ResponseDifference | StateDifference | RowsDifference;

/** A control that the baseline lacks. Without `lanes`, it has the order of the control round. */
export interface MissingControl {
  lanes?: ObservedLane[];
  /** The race whose crowd it needs. */
  race?: Observation;
  /** How often the baseline must have it. */
  count: number;
  reason: string;
}

import type { Context } from '../context.ts';
import type { Observation } from '../observation/observation.ts';
import type { ObservedResponse } from '../observation/response.ts';
import type { MaskedChange } from './row-changes.ts';

/** The trial changed rows in a way that no sequential order does. */
export interface RowsDifference {
  type: 'rows';
  id: string;
  /** The raced requests. */
  responses: [ObservedResponse, ...ObservedResponse[]];
  /** The changes that only the trial has, and those that only the nearest order has. */
  extra: MaskedChange[];
  missing: MaskedChange[];
  /** Whether as many rows were appended, to tables that no raced request reads, as in an audit log. */
  isLogOnly: boolean;
  /** Nearest first. Empty if every request failed, so that nothing should have changed. */
  peers: Observation[];
  context: Context;
}

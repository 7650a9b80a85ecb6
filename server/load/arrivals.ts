// When each iteration of a `rate` is due. The rate rises linearly during the ramp-up.
import type { LoadProfile } from '../scenario/types.ts';

/** The time since the start at which the iteration with `index`, from 0, is due. */
export function computeDueMs({ ratePerSecond = 0, rampUpMs }: LoadProfile, index: number): number {
  const steadyMs = (1000 * index) / ratePerSecond;
  return steadyMs < rampUpMs / 2 ? Math.sqrt(2 * rampUpMs * steadyMs) : steadyMs + rampUpMs / 2;
}

/** How many iterations are due before `elapsedMs`. */
export function countDue({ ratePerSecond = 0, rampUpMs }: LoadProfile, elapsedMs: number): number {
  const steadyMs =
    elapsedMs < rampUpMs ? elapsedMs ** 2 / (2 * rampUpMs) : elapsedMs - rampUpMs / 2;
  // The tolerance keeps a rounding error from adding an iteration that is due at the very end.
  return Math.max(0, Math.ceil((ratePerSecond * steadyMs) / 1000 - 1e-6));
}

// The part of a run's input that its scenario file cannot hold. With the scenario, it repeats the run.
import { z } from 'zod';

const OptionValue = z.union([
  z.boolean(),
  z.number(),
  z.string(),
  z.array(z.union([z.number(), z.string()])),
]);
export type OptionValue = z.infer<typeof OptionValue>;

export const RunSetup = z.object({
  /** By their names in the admin's `start` command. Absent from older runs. */
  options: z.record(z.string(), OptionValue).optional(),
  /** The names of the options that were set, but whose values may hold a secret or a local path. */
  omittedOptions: z.array(z.string()).optional(),
  /** Set if the target was one of a hub's demo shops, whose ports may change. */
  demo: z.enum(['buggy', 'fixed']).optional(),
  /** Set if a hub ran the scenario of an earlier run's finding: the ids of both. */
  verifies: z.object({ run: z.string(), finding: z.string() }).optional(),
});
export type RunSetup = z.infer<typeof RunSetup>;

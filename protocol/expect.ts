import { z } from 'zod';

/** A step's `expect`, with its placeholders filled in. Any one status matches; all texts must. */
export const Expect = z.object({
  status: z.array(z.number()).optional(),
  contains: z.array(z.string()).optional(),
  absent: z.array(z.string()).optional(),
  /** Text that the rendered page must show, and must not. */
  shows: z.array(z.string()).optional(),
  hides: z.array(z.string()).optional(),
  atMost: z.number().optional(),
  atLeast: z.number().optional(),
});
export type Expect = z.infer<typeof Expect>;

// The keys of an `exec` step.
import type { z } from 'zod';
import { createPairsSchema, text } from '../schema-parts.ts';

export const execShape = {
  exec: text.optional().describe("A shell command. Its output is read like a response's body."),
  env: createPairsSchema(text, "{ ORDER_ID: '{{id}}' }")
    .optional()
    .describe('Environment variables for the command of "exec".'),
};
export type ExecInput = z.input<z.ZodObject<typeof execShape>>;

import { z } from 'zod';
import { scenarioSchema } from './schema.ts';

/** The text of scenario.schema.json. Draft 7 is the one that every editor reads. */
export function formatJsonSchemaText(): string {
  const schema = z.toJSONSchema(scenarioSchema, { target: 'draft-7', io: 'input' });
  return `${JSON.stringify(schema, null, 2)}\n`;
}

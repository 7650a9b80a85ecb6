// Writes scenario.schema.json from the zod schema.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { runnerImport } from 'vite';

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const { module } = await runnerImport(path('../server/scenario/json-schema.ts'));
writeFileSync(path('../scenario.schema.json'), module.formatJsonSchemaText());

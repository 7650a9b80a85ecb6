import { escapeBraces, splitParts } from './placeholders.ts';
import type { SecretReferences } from './secret-references.ts';
import type { ExecInput } from './steps/exec-shape.ts';

const LABEL = { name: 'command secret', meaning: 'a secret in an "exec" command' };

/**
 * Replaces each secret in an `exec` step's command with a shell variable, which the step's `env`
 * takes from `{{env.NAME}}`. A placeholder is not allowed in the command itself.
 */
export function moveSecretsToEnv(command: string, references: SecretReferences): ExecInput {
  const env: Record<string, string> = {};
  let exec = '';
  for (const part of splitParts(references.template(escapeBraces(command), LABEL))) {
    if (typeof part === 'string') {
      exec += part;
      continue;
    }
    const variable = part.name.slice('env.'.length);
    env[variable] = `{{${part.name}}}`;
    exec += formatExpansion(variable, exec);
  }
  return { exec: escapeBraces(exec), env };
}

/** Returns shell text that expands to the variable's value when it is appended to `prefix`. */
function formatExpansion(variable: string, prefix: string): string {
  if (process.platform === 'win32') return `%${variable}%`;
  const openQuote = /^(?:\\.|'[^']*'|"(?:\\.|[^"\\])*"|[^\\'"])*(['"]?)/s.exec(prefix)?.[1];
  if (openQuote === '"') return `\${${variable}}`;
  return openQuote ? `'"$${variable}"'` : `"$${variable}"`;
}

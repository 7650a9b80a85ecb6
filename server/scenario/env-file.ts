// Dotenv files, as Node's own `--env-file` reads them.
import { existsSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { readText } from './read-text.ts';

/** A missing file holds nothing: it is kept out of git, so CI has only the real environment. */
export function readEnvFile(path: string): Record<string, string | undefined> {
  if (!existsSync(path)) return {};
  // Some versions of Node lose the line after one that is indented, or that sets nothing.
  const lines = readText(path, LIMITS.scenarioBytes).replace(/\r\n?/g, '\n');
  const settings = lines.match(
    /^[ \t]*(?:export +)?[\w.-]+[ \t]*=[ \t]*(?:'[^']*'|"[^"]*"|`[^`]*`|.*)/gm,
  );
  return Object.assign({}, ...(settings ?? []).map((line) => parseEnv(`${line.trim()}\n`))) as {
    [name: string]: string;
  };
}

export function formatEnvFileText(values: Record<string, string>): string {
  const lines = Object.entries(values).map(([name, value]) => {
    const line = ["'", '`', '"']
      .map((mark) => `${name}=${mark}${value}${mark}\n`)
      .find((written) => (parseEnv(written) as Record<string, string>)[name] === value);
    if (line) return line;
    throw new InputError(
      `The secret ${name} has a carriage return or all three kinds of quotation mark, which a dotenv file cannot hold. Record the request with another value.`,
    );
  });
  return lines.join('');
}

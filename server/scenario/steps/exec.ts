// `exec: COMMAND`, a step in `reset` or `after` that runs a shell command.
import { escapeBraces, getPlaceholderNames } from '../placeholders.ts';
import { quoteText } from '../quote.ts';
import type { Reader } from '../reader.ts';
import type { StepInput } from '../schema.ts';
import { findSecretsInCommand, findSecretsInValue } from '../secrets.ts';
import type { ExecStep, StepSettings } from '../types.ts';
import type { Path } from '../validation-errors.ts';
import type { ExecInput } from './exec-shape.ts';
import { BODIES } from './request.ts';

export const HUB_COMMAND_ERROR =
  'A scenario sent to a hub may not run a command. Replace the "exec" step with a request, or use "startgate run" without --hub.';

const VARIABLE_NAME = /^[a-z_]\w*$/i;
/** Other text in double braces, such as Docker's `{{.Names}}`, belongs to the command. */
const PLACEHOLDER_NAME = /^[\p{L}_][\p{L}\d_-]*(\..+| *\|.+)?$/u;
/** The placeholders whose values are equal for all users. */
const COMMON_PLACEHOLDER = /^(round|run|users\..+)$/;

export function readExecStep(
  input: StepInput & ExecInput,
  path: Path,
  reader: Reader,
): Omit<ExecStep, keyof StepSettings> {
  const { validationErrors, directory } = reader;
  if (directory === undefined) validationErrors.add([...path, 'exec'], HUB_COMMAND_ERROR);
  for (const key of [...BODIES, 'headers', 'until'] as const) {
    if (input[key] === undefined) continue;
    validationErrors.add([...path, key], `"${key}" does not work with "exec". Remove it.`);
  }
  if ((input.expect?.shows ?? input.expect?.hides) !== undefined) {
    validationErrors.add(
      [...path, 'expect'],
      '"shows" and "hides" look at a page, and a command opens none. Use "contains" or "absent".',
    );
  }
  const command = readCommand(String(input.exec), [...path, 'exec'], reader);
  const variables = readVariables(input.env, [...path, 'env'], reader);
  const usesUserValues = variables
    .flatMap(([, template]) => getPlaceholderNames(template))
    .some((name) => !COMMON_PLACEHOLDER.test(name));
  return {
    kind: 'exec',
    command,
    variables,
    workingDirectory: directory ?? '',
    runsOnce: input.as === undefined && !usesUserValues,
  };
}

function readCommand(template: string, path: Path, reader: Reader): string {
  const { validationErrors } = reader;
  const name = getPlaceholderNames(template).find((text) => PLACEHOLDER_NAME.test(text));
  if (name !== undefined) {
    const placeholder = `{{${quoteText(name).slice(1, -1)}}}`;
    validationErrors.add(
      path,
      `"exec" cannot contain ${placeholder}, since the shell would run its value. ` +
        `Add env: { VALUE: '${placeholder}' } to the step, and write "$VALUE" in the command.`,
    );
  } else if (!template.trim() || template.includes('\0')) {
    validationErrors.badValue(path, 'Use a shell command, such as ./reset.sh.');
  }
  const command = unescapeBraces(template);
  reader.hide(findSecretsInCommand(command));
  return command.trim();
}

function unescapeBraces(template: string): string {
  return template.replaceAll(escapeBraces('{{'), '{{');
}

function readVariables(input: ExecInput['env'], path: Path, reader: Reader): ExecStep['variables'] {
  return Object.entries(input ?? {}).map(([name, value]) => {
    if (!VARIABLE_NAME.test(name)) {
      reader.validationErrors.add(
        [...path, name],
        `${quoteText(name)} cannot name an environment variable. Use letters, digits and "_".`,
      );
    }
    const template = reader.template(value, [...path, name]);
    reader.hide([...findSecretsInValue(name, template), ...findSecretsInCommand(template)]);
    return [name, template];
  });
}

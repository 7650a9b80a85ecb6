import { isMap, parseDocument } from 'yaml';
import type { Result } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import { getSecretNames } from '../../protocol/scenario-text.ts';
import type { Parsed } from '../hub/admin-socket.ts';
import { escapeBraces, getPlaceholderNames } from '../scenario/placeholders.ts';
import { SecretReferences } from '../scenario/secret-references.ts';
import { isSecretName } from '../scenario/secrets.ts';
import { parseUsersCsv } from '../scenario/users-csv.ts';
import { parseYamlDocument } from '../scenario/yaml-document.ts';

/**
 * Replaces the `users` of `scenario` by the rows of `csv`, or by the first `userCount` of them. It
 * keeps the scenario's comments and other keys.
 */
export function importUsers(
  { scenario, csv, filename }: Parsed<'import users'>,
  userCount?: number,
): Result<'import users'> {
  // This reports a syntax error with its line, and applies the limits on size and depth.
  parseYamlDocument(scenario, 'the scenario');
  const document = parseDocument(scenario);
  if (document.errors.length > 0 || !isMap(document.contents)) {
    throw new InputError(`Cannot add the users of ${filename}. Write a valid scenario first.`);
  }
  const rows = parseUsersCsv(csv, filename, getPlaceholderNames(scenario)).slice(0, userCount);
  if (userCount !== undefined && rows.length < userCount) {
    throw new InputError(
      `That run had ${userCount} users, and ${filename} has ${rows.length}. Choose the file that it used.`,
    );
  }
  const references = new SecretReferences({
    secrets: rows.flatMap(({ fields }) =>
      Object.entries(fields).flatMap(([key, value]) => (value && isSecretName(key) ? value : [])),
    ),
    // Reserves the names that the scenario already uses. No cell has a NUL.
    environment: Object.fromEntries(getSecretNames(scenario).map((name) => [name, `\0${name}`])),
  });
  const users = rows.map(({ fields }, index) => {
    const entries = Object.entries(fields).map(([key, value]) => {
      const label = { name: `${fields.name ?? `user${index + 1}`} ${key}`, meaning: key };
      const reference = isSecretName(key) && references.referToValue(value, label);
      return [key, reference ? `{{${reference.name}}}` : escapeBraces(value)];
    });
    return document.createNode(Object.fromEntries(entries), { flow: true });
  });
  document.set('users', document.createNode(users));
  return {
    scenario: document.toString({ lineWidth: 0 }),
    secrets: Object.fromEntries(references.used),
  };
}

import { basename } from 'node:path';
import { LIMITS } from '../../protocol/limits.ts';
import type { Path } from './validation-errors.ts';
import { getPlaceholderNames } from './placeholders.ts';
import { toPrintable, quoteText } from './quote.ts';
import { readText } from './read-text.ts';
import type { Reader } from './reader.ts';
import type { ScenarioInput } from './schema.ts';
import { isSecretName } from './secrets.ts';
import type { Meaning, User } from './types.ts';
import { NAME_FIELDS, parseUsersCsv } from './users-csv.ts';

interface Row {
  fields: Record<string, string | number | boolean | undefined>;
  path: Path;
  /** For a row of a CSV file, the words that say where it is. */
  location: string;
}

export function readUsers(input: ScenarioInput, reader: Reader): Pick<Meaning, 'users'> {
  const { users } = input;
  if (users === undefined) return {};
  if (typeof users === 'number') return { users };
  if (Array.isArray(users)) {
    const rows = users.map((fields, at) => ({ fields, path: ['users', at], location: '' }));
    return { users: toUsers(rows, reader) };
  }
  const file = reader.file(users, ['users']);
  if (!file) return {};
  const name = toPrintable(basename(file));
  const used = getPlaceholderNames(JSON.stringify(input));
  const rows = reader.validationErrors.attempt(['users'], () =>
    parseUsersCsv(readText(file, LIMITS.usersFileBytes), name, used).map(({ fields, line }) => ({
      fields,
      path: ['users'],
      location: `${name}, line ${line}: `,
    })),
  );
  return rows ? { users: toUsers(rows, reader) } : {};
}

function toUsers(rows: Row[], reader: Reader): User[] {
  const names = new Set<string>();
  const users = rows.map((row, at) => {
    const user = toUser(row, at, reader);
    const say = (fault: string): void =>
      reader.validationErrors.add(row.path, row.location + fault);
    if (
      user.name.trim() === '' ||
      user.name.length > LIMITS.nameChars ||
      /\p{Cc}/u.test(user.name)
    ) {
      say(
        `"name" is ${quoteText(user.name)}. Use 1 to ${LIMITS.nameChars} characters on one line.`,
      );
    } else if (names.has(user.name)) {
      say(`Two users have the "name" ${quoteText(user.name)}. Give each its own.`);
    }
    names.add(user.name);
    return user;
  });
  return users;
}

function toUser({ fields: written, path, location }: Row, at: number, reader: Reader): User {
  const { storageState, ...rest } = written;
  const fields = Object.fromEntries(
    Object.entries(rest).map(([key, value = '']) => [key, reader.literal(value, [...path, key])]),
  );
  for (const [key, value] of Object.entries(fields)) {
    if (isSecretName(key)) reader.hide([value]);
    if (key === 'round' || key === 'tab') {
      reader.validationErrors.add(
        [...path, key],
        `${location}The run sets "${key}". Rename this field.`,
      );
    }
  }
  const stand = NAME_FIELDS.map((key) => fields[key]).find(
    (value) => value && value.length <= LIMITS.nameChars,
  );
  const name = fields.name ?? stand ?? `user${at + 1}`;
  const file = storageState
    ? reader.file(
        String(storageState),
        location ? path : [...path, 'storageState'],
        'a storage state',
      )
    : undefined;
  return { name, fields: { name, ...fields }, ...(file && { storageState: file }) };
}

import type { Path } from './validation-errors.ts';
import { formatChoices, quoteText } from './quote.ts';
import type { Reader } from './reader.ts';
import type { StepInput } from './schema.ts';
import type { User } from './types.ts';

/** The users that a step's `as` names, in the order of `users`. */
export function readAs(input: NonNullable<StepInput['as']>, path: Path, reader: Reader): User[] {
  const { validationErrors, scope } = reader;
  const { users } = scope;
  if (users.length === 0) {
    validationErrors.add(
      path,
      '"as" picks among named users. List them, as in users: [{ name: ann }, { name: bob }].',
    );
    return [];
  }
  const chosen = new Set<User>();
  for (const [at, item] of [input].flat().entries()) {
    const fieldPath = Array.isArray(input) ? [...path, at] : path;
    const criteria = Object.entries(typeof item === 'object' ? item : { name: item }).map(
      ([key, values]) => {
        const ownPath = typeof item === 'object' ? [...fieldPath, key] : fieldPath;
        return { key, values: [values].flat().map((value) => reader.literal(value, ownPath)) };
      },
    );
    const matches = users.filter(({ fields }) =>
      criteria.every(({ key, values }) => values.some((value) => value === fields[key])),
    );
    for (const user of matches) chosen.add(user);
    if (matches[0]) scope.needs(matches[0]);
    else if (typeof item === 'object') {
      validationErrors.add(
        fieldPath,
        `No user has the ${criteria.map(({ key }) => quoteText(key)).join(' and ')} that "as" asks for. Check the fields in "users".`,
      );
    } else {
      validationErrors.badValue(
        fieldPath,
        `Use ${formatChoices(users.map(({ name }) => quoteText(name)))}, or fields such as { role: admin }.`,
      );
    }
  }
  if (Array.isArray(input) && input.length === 0)
    validationErrors.badValue(path, 'Name at least one user.');
  return users.filter((user) => chosen.has(user));
}

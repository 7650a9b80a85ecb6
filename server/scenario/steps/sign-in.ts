import type { Path } from '../validation-errors.ts';
import type { Reader } from '../reader.ts';
import type { PageStep } from '../types.ts';
import { open } from './open.ts';

/** The one step that `login: { page }` stands for. */
export function readSignIn(page: string, path: Path, reader: Reader): PageStep {
  const location = reader.location(path);
  const fault = reader.scope.lacks('password');
  if (fault !== undefined) {
    reader.validationErrors.add(
      path,
      'Signing in on a page needs a "password" for each user, as in users: [{ name: ann, password: … }].',
    );
  }
  return {
    kind: 'page',
    parts: [
      { ...open.read(page, path, reader), location },
      {
        role: 'sends',
        location,
        actions({ values }) {
          const { username, user, login, name = '', email, password = '' } = values;
          return [{ kind: 'signIn', name: username ?? user ?? login ?? name, email, password }];
        },
      },
    ],
    capture: [],
    times: 1,
    delayMs: [0, 0],
  };
}

// Checks the database options, and asks before anything is changed.
import { InputError } from '../../../protocol/errors.ts';
import type { GivenOptions } from '../../../protocol/run-options.ts';
import type { DatabaseUrl } from '../../database/url.ts';
import { stripControlCharacters } from '../../report/plain.ts';

export interface DatabaseOptions extends Pick<
  GivenOptions,
  'database' | 'databasePort' | 'app' | 'databaseEnv' | 'yes'
> {
  /** Asks a yes-or-no question, unless `yes` is set. It gives undefined if nobody can be asked. */
  confirm?: (question: string) => Promise<boolean | undefined>;
  /** What the question says of the command's other effects. */
  consentRemark?: string;
}

export const hasProxy = ({ app, databasePort }: DatabaseOptions): boolean =>
  app !== undefined || databasePort !== undefined;

export function checkDatabaseOptions(options: DatabaseOptions): void {
  const { database, app, databaseEnv } = options;
  if (database === undefined && hasProxy(options)) {
    const flag = app === undefined ? '--database-port' : '--app';
    throw new InputError(`${flag} needs the app's database. Add --database URL.`);
  }
  if (databaseEnv === undefined) return;
  if (app === undefined)
    throw new InputError('--database-env names a variable for the command of --app. Add --app.');
  if (!/^[A-Za-z_][\w.]*$/.test(databaseEnv))
    throw new InputError('--database-env takes the name of a variable, such as DB_URL.');
}

export async function askForConsent(url: DatabaseUrl, options: DatabaseOptions): Promise<void> {
  if (options.yes) return;
  const effects = [
    `Startgate will add triggers to ${stripControlCharacters(url.displayUrl)}, and undo what the app writes during a run, for any user.`,
    !hasProxy(options) &&
      "With no proxy, a client with the app's user, address and application name counts as the app if it writes during a request.",
    options.consentRemark,
    'Use a test database.',
  ]
    .filter(Boolean)
    .join(' ');
  const isAccepted = await options.confirm?.(`${effects}\nContinue?`);
  if (isAccepted === undefined)
    throw new InputError(`${effects} To agree, add --yes, or "yes: true" in the library.`);
  if (!isAccepted) throw new InputError('Nothing was run, and the database was not changed.');
}

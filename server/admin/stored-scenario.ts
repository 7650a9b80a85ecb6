// A command-line run's scenario may name files and commands, which a hub neither reads nor runs.
import { isMap, isSeq, parseDocument } from 'yaml';
import type { Result } from '../../protocol/admin.ts';
import { InputError } from '../../protocol/errors.ts';
import type { Report } from '../../protocol/report.ts';
import { importUsers } from './import-users.ts';

/** Removes `envFile`, since the admin supplies its values. Throws if `scenario` has an `exec` step. */
export function adaptScenarioForHub(scenario: string): string {
  const document = parseDocument(scenario);
  const steps = [document.get('reset'), document.get('after')].flatMap((phase) =>
    isSeq(phase) ? phase.items : [],
  );
  if (steps.some((step) => isMap(step) && step.has('exec'))) {
    throw new InputError(
      'A scenario sent to a hub may not run a command, and this one has an "exec" step. Save it as a scenario, and use "startgate run".',
    );
  }
  if (!document.has('envFile')) return scenario;
  document.delete('envFile');
  return document.toString({ lineWidth: 0 });
}

/** The CSV file that `scenario` names in `users`. */
export function findUsersFile(scenario: string): string | undefined {
  const users = parseDocument(scenario).get('users');
  return typeof users === 'string' ? users : undefined;
}

/** Replaces a CSV file's name in `scenario` by as many rows of `csv` as the run in `report` used. */
export function inlineUsers(
  scenario: string,
  csv: string | undefined,
  { users, sustained }: Report,
): Result<'import users'> {
  const filename = findUsersFile(scenario);
  if (filename === undefined) return { scenario, secrets: {} };
  if (csv === undefined) {
    throw new InputError(
      `A hub reads no files, and this scenario's users are in ${filename}. Pass its text in "users".`,
    );
  }
  // `users` lists only those who raced. Load beside a race uses all the other rows.
  const userCount = users.length === 0 ? sustained?.users : sustained ? undefined : users.length;
  return importUsers({ scenario, csv, filename }, userCount);
}

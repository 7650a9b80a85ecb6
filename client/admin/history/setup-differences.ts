// Whether two runs sent the same test. Only then does the absence of a finding mean anything.
import {
  DATABASE_OPTIONS,
  getEffectiveOptions,
  getFlagName,
} from '../../../protocol/effective-options.ts';
import type { Finding, Report } from '../../../protocol/report.ts';
import { getTargetOrigins, splitSections } from '../../../protocol/scenario-text.ts';

/** These do not change what a round sends. */
const IGNORED_KEYS = ['rounds', 'accept', 'secrets', 'needsBrowser', 'envFile'];
const KEY_LABELS: Record<string, string> = {
  target: 'target',
  users: 'users',
  login: 'login',
  reset: 'steps',
  before: 'steps',
  race: 'steps',
  hurry: 'steps',
  after: 'steps',
  thresholds: 'thresholds',
};

const getOrigin = ({ target }: Report): string => target.split('/', 3).join('/');

function listDifferentKeys<T>(first: Map<string, T>, second: Map<string, T>): string[] {
  return [...new Set([...first.keys(), ...second.keys()])].filter(
    (key) =>
      first.has(key) !== second.has(key) || String(first.get(key)) !== String(second.get(key)),
  );
}

/** The origin is compared separately, and a step's URL may repeat it. */
function splitWithoutOrigin(scenario: string): Map<string, string> {
  const [origin = ''] = getTargetOrigins(scenario);
  const removeOrigin = (match: string, found: string): string => (found === origin ? '/' : match);
  return splitSections(scenario.replace(/(https?:\/\/[^\s"'/?#]+)\/?/g, removeOrigin));
}

/** The top-level keys whose text differs between two scenarios that Startgate wrote. */
export function listScenarioDifferences(first: string, second: string): string[] {
  return listDifferentKeys(splitWithoutOrigin(first), splitWithoutOrigin(second)).filter(
    (key) => !IGNORED_KEYS.includes(key),
  );
}

/** Whether a hub made `other` from the scenario of `finding`. */
export function isVerification(finding: Finding, source: Report, { verifies }: Report): boolean {
  return verifies?.run === source.id && verifies.finding === finding.id;
}

/** A run at a hub has no database options of its own, so its coverage is compared. */
const describeDatabase = ({ database }: Report): string =>
  String(database && database.pausePoints !== null && !database.isSweepSkipped);

function listUserDifferences(source: Report, other: Report, comparesNames: boolean): string[] {
  const describe = ({ users }: Report): string =>
    String([
      ...new Set(users.map(({ kind }) => kind === 'light').sort()),
      ...(comparesNames ? users.map(({ name }) => name).sort() : []),
    ]);
  return describe(source) === describe(other) ? [] : ['users'];
}

/** What differs between `source`, which has `finding`, and `other`, as labels for a sentence. */
export function listSetupDifferences(finding: Finding, source: Report, other: Report): string[] {
  const isVerifying = isVerification(finding, source, other);
  const diffScenario = (scenario: string): string[] =>
    listScenarioDifferences(scenario, other.scenario).filter(
      (key) => key !== 'thresholds' || finding.kind === 'threshold',
    );
  const hasFindingScenario =
    isVerifying || (finding.scenario !== undefined && diffScenario(finding.scenario).length === 0);
  // A scan's own scenario is only its login, so a run that is no scan must have the finding's.
  const scenario = source.routes && !other.routes ? (finding.scenario ?? '') : source.scenario;
  const keys = hasFindingScenario ? [] : diffScenario(scenario);
  const optionNames = listDifferentKeys(getEffectiveOptions(source), getEffectiveOptions(other));
  // A finding's scenario has one crowd.
  const options = optionNames.filter(
    (name) =>
      !DATABASE_OPTIONS.has(name) &&
      !(hasFindingScenario && (name === 'crowds' || name === 'sameUser')),
  );
  // In a verification, the admin has said that its target is the same app.
  const isSameApp =
    isVerifying || Boolean(source.demo && other.demo) || getOrigin(source) === getOrigin(other);
  const keepsCookies = source.options?.keepCookies === true;
  const labels = [
    ...(isSameApp ? [] : ['target']),
    ...(isVerifying && !keepsCookies
      ? []
      : listUserDifferences(source, other, keepsCookies && !hasFindingScenario)),
    ...(describeDatabase(source) === describeDatabase(other) ? [] : ['use of the database']),
    ...keys.map((key) => KEY_LABELS[key] ?? `"${key}"`),
    ...options.map((name) => (name === 'crowds' ? 'users' : getFlagName(name))),
  ];
  return [...new Set(labels)];
}

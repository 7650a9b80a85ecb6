import { isMap, isSeq, parseDocument } from 'yaml';
import { type Result, StartRequest } from '../../protocol/admin.ts';
import { DATABASE_OPTIONS, getFlagName } from '../../protocol/effective-options.ts';
import { InputError } from '../../protocol/errors.ts';
import { KIND_TITLES } from '../../protocol/finding-kinds.ts';
import type { Report } from '../../protocol/report.ts';
import { getSecretNames } from '../../protocol/scenario-text.ts';
import { findFinding, type History } from '../history/index.ts';
import type { Parsed } from '../hub/admin-socket.ts';
import { createScenarioFromUrl } from '../scenario/index.ts';
import type { DemoShops } from './demo-shops.ts';
import { adaptScenarioForHub, findUsersFile, inlineUsers } from './stored-scenario.ts';

/** What a rerun adds to the admin's `start` command. */
export interface Rerun {
  /** An address whose origin replaces the scenario's. */
  target?: string;
  /** The earlier run's users, if the hub may launch others like them. */
  users?: Report['users'];
  verifies?: Report['verifies'];
  warnings?: string[];
}

export type RunRequest = Parsed<'start'> & { rerun?: Rerun };
type Subject = Parsed<'list missing secrets'>;

const MAX_REMEMBERED_RUNS = 50;
/** The omitted options that an admin can send again. */
const CREDENTIAL_OPTIONS = ['ca', 'cert', 'key', 'proxy'] as const;

/** Builds the request that repeats a stored run, or that runs the scenario of one of its findings. */
export class Reruns {
  private readonly history: History;
  private readonly shops: DemoShops;
  private readonly hasDatabase: boolean;
  /** Recent requests by run id, for their secrets, which history does not hold. */
  private readonly requests = new Map<string, RunRequest>();

  constructor(history: History, shops: DemoShops, hasDatabase: boolean) {
    this.hasDatabase = hasDatabase;
    this.history = history;
    this.shops = shops;
  }

  remember(id: string, request: RunRequest): void {
    this.requests.set(id, request);
    for (const old of [...this.requests.keys()].slice(0, -MAX_REMEMBERED_RUNS)) this.forget(old);
  }

  forget(id: string): void {
    this.requests.delete(id);
  }

  listMissingInputs(subject: Subject): Result<'list missing secrets'> {
    if (this.findOriginalRequest(subject)) return { names: [] };
    const report = this.history.get(subject.id);
    const { env = {} } = this.getRememberedSecrets(report, subject);
    const scenario = getScenario(report, subject);
    return {
      names: getSecretNames(scenario).filter((name) => !Object.hasOwn(env, name)),
      usersFile: findUsersFile(scenario),
    };
  }

  async buildRequest(command: Parsed<'run again'>): Promise<RunRequest> {
    const original = this.findOriginalRequest(command);
    if (original) return { ...original, rounds: command.rounds ?? original.rounds };

    const report = this.history.get(command.id);
    const finding =
      command.finding === undefined ? undefined : findFinding(report, command.finding);
    const { scenario, secrets } = inlineUsers(getScenario(report, command), command.users, report);
    const remembered = this.getRememberedSecrets(report, command);
    const env = { ...remembered.env, ...command.env, ...secrets };
    const missingNames = getSecretNames(scenario).filter((name) => !Object.hasOwn(env, name));
    if (missingNames.length > 0) {
      throw new InputError(
        `History keeps no secrets, and this scenario needs ${missingNames.join(', ')}. Pass them in "env".`,
      );
    }

    const { crowds, sameUser, ...options } = parseStoredOptions(report);
    const warnings: string[] = [];
    for (const omittedName of report.omittedOptions ?? []) {
      if (this.hasDatabase && DATABASE_OPTIONS.has(omittedName)) continue;
      const name = CREDENTIAL_OPTIONS.find((option) => option === omittedName);
      const flag = getFlagName(omittedName);
      if (!name) warnings.push(`The earlier run had ${flag}, and this run did not.`);
      else options[name] = remembered[name] ?? command[name];
      // A certificate's file may include its key.
      if (name && name !== 'key' && options[name] === undefined) {
        throw new InputError(
          `That run had ${flag}, whose value history does not keep. Set it under Options, and try again.`,
        );
      }
    }

    // A finding's own scenario has one crowd.
    const crowdSteps = finding?.scenario === undefined ? crowds : undefined;
    // No launched browser has a tester's cookies, and a whole run is repeated with its testers.
    const needsTesters =
      report.users.some(({ kind }) => kind === 'joined') && (!finding || options.keepCookies);
    return {
      ...options,
      ...(crowdSteps && { crowds: crowdSteps, sameUser }),
      scenario: sameUser && crowdSteps ? divideTimes(scenario, Math.max(...crowdSteps)) : scenario,
      env,
      fire: report.fire,
      rounds: command.rounds,
      title: finding ? `${KIND_TITLES[finding.kind]}, again` : report.title.slice(0, 200),
      rerun: {
        target: command.target ?? (report.demo && (await this.shops.open(report.demo))),
        users: needsTesters ? undefined : report.users,
        verifies: finding ? { run: report.id, finding: finding.id } : report.verifies,
        warnings,
      },
    };
  }

  private findOriginalRequest({ id, finding, target }: Subject): RunRequest | undefined {
    const request = (finding ?? target) === undefined ? this.requests.get(id) : undefined;
    // Of a scan, only the credentials are remembered.
    return (request?.url ?? request?.scenario) === undefined ? undefined : request;
  }

  /** Secrets are sent only to the origin for which the admin entered them. */
  private getRememberedSecrets(report: Report, { target }: Subject): RunRequest {
    const getOrigin = (url: string): string => new URL(createScenarioFromUrl(url).target).origin;
    const isSameOrigin = target === undefined || getOrigin(target) === getOrigin(report.target);
    return (isSameOrigin && this.requests.get(report.id)) || {};
  }
}

function getScenario(report: Report, { finding }: Subject): string {
  const findingScenario = finding === undefined ? undefined : findFinding(report, finding).scenario;
  if (findingScenario === undefined && (report.routes ?? report.pairs))
    throw new InputError(
      `That run was a ${report.pairs ? 'discovery' : 'scan'}. Start another, or fire the scenario of a finding.`,
    );
  if (report.byHand)
    throw new InputError('Testers clicked in that run. Press Hold, and have them click again.');
  const scenario = findingScenario ?? report.scenario;
  const [fingerprint] = /‹[\da-f]{8}›/.exec(scenario) ?? [];
  if (fingerprint) {
    throw new InputError(
      `History has ${fingerprint} in place of a secret in this scenario. Save the scenario, put the value back, and fire that.`,
    );
  }
  return adaptScenarioForHub(scenario);
}

function parseStoredOptions({ id, options = {} }: Report): Parsed<'start'> {
  const { data, error } = StartRequest.safeParse(options);
  if (data) return data;
  const name = String(error.issues[0]?.path[0]);
  throw new InputError(`Cannot use the stored option "${name}" of run ${id}. Start a new run.`);
}

/** Undoes the multiplication of each race step's `times` by which a scenario file holds `sameUser`. */
function divideTimes(scenario: string, crowd: number): string {
  const document = parseDocument(scenario);
  const race = document.get('race');
  for (const step of isSeq(race) ? race.items.filter(isMap) : [])
    step.set('times', Number(step.get('times')) / crowd);
  return document.toString({ lineWidth: 0 });
}

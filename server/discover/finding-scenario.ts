// A scenario for a finding that signs in and creates its own data, and a run that tries it.
import { Document } from 'yaml';
import type { RowChange, TableSchema } from '../../protocol/database.ts';
import { InputError } from '../../protocol/errors.ts';
import type { Finding } from '../../protocol/report.ts';
import { UNREPRODUCED_PREFIX } from '../../protocol/scenario-text.ts';
import { isSignIn, isWriteOrBeacon } from '../import/request-roles.ts';
import { makePlan, type Plan } from '../plan/plan.ts';
import { parseScenario } from '../scenario/index.ts';
import { toPrintable } from '../scenario/quote.ts';
import { formatDocument, formatEnvironmentLines } from '../scenario/to-text.ts';
import { isSameCause } from './causes.ts';
import { listCreators, type Pair } from './pairs/choose-pairs.ts';
import { countMatches } from './pairs/footprint.ts';
import type { ProfiledWrite } from './pairs/write-profile.ts';
import type { SessionRequest } from './record/recorded-write.ts';
import { createInlineContext } from './replay-step.ts';
import type { Replayer } from './replayer.ts';
import type { SessionState } from './session-states.ts';
import { SessionSteps, type StepPhase } from './session-steps.ts';

export interface FindingScenario {
  text: string;
  isReproduced: boolean;
}

interface ScenarioContext {
  settings: Plan;
  requests: SessionRequest[];
  writes: ProfiledWrite[];
  tables: TableSchema[];
  replayer: Replayer;
  /** The states before and after the session. */
  initial: SessionState;
  final: SessionState;
}

interface Draft {
  yaml: string;
  environment: Record<string, string>;
  environmentLines: string[];
}

const REMARKS = {
  final: 'It reproduced the finding on the data that the session left.',
  initial: 'It reproduced the finding on the data from before the session.',
  untried: `${UNREPRODUCED_PREFIX} not seen to reproduce the finding. Check that "before" creates what the race needs.`,
};

export class ScenarioFinder {
  private readonly context: ScenarioContext;

  constructor(context: ScenarioContext) {
    this.context = context;
  }

  /** The fullest scenario for `pair`, without running it. Undefined if no scenario can hold it. */
  getUntried(pair: Pair): FindingScenario | undefined {
    const draft = this.listDrafts(pair).at(-1);
    return draft && { text: formatDraft(draft, REMARKS.untried), isReproduced: false };
  }

  /**
   * The shortest scenario that shows `finding` again. `pauseFingerprints` are those of the statements
   * at which the pair's own run confirmed it, if it did so at a pause point.
   */
  async reproduce(
    finding: Finding,
    pair: Pair,
    pauseFingerprints = new Set<string>(),
  ): Promise<FindingScenario | undefined> {
    const drafts = this.listDrafts(pair);
    const starts = this.needsDeletedRow(pair)
      ? (['initial'] as const)
      : (['final', 'initial'] as const);
    for (const start of starts) {
      for (const draft of drafts) {
        if (await this.runDraft(draft, this.context[start], finding, pauseFingerprints))
          return { text: formatDraft(draft, REMARKS[start]), isReproduced: true };
      }
    }
    return undefined;
  }

  /** Whether `pair` changes a row that is older than the session, and that the session deleted. */
  private needsDeletedRow(pair: Pair): boolean {
    const getRowKey = ({ table, before, after }: RowChange): string => {
      const row = before ?? after;
      const columns = this.context.tables.find(({ name }) => name === table)?.primaryKey ?? [];
      return JSON.stringify([
        table,
        columns.length > 0 ? columns.map((column) => row?.[column]) : row,
      ]);
    };
    const changes = this.context.writes.flatMap((write) => write.changes);
    const insertedKeys = new Set(changes.filter(({ before }) => !before).map(getRowKey));
    const deletedKeys = new Set(changes.filter(({ after }) => !after).map(getRowKey));
    const goneKeys = deletedKeys.difference(insertedKeys);
    return pair.some((write) => write.changes.some((change) => goneKeys.has(getRowKey(change))));
  }

  /** Returns whether it showed `finding`. */
  private async runDraft(
    { yaml, environment }: Draft,
    state: SessionState,
    finding: Finding,
    pauseFingerprints: Set<string>,
  ): Promise<boolean> {
    const { settings, replayer } = this.context;
    // The cause is confirmed, and no noise has its anomaly in its table, so one sighting is enough.
    const isSighting = (other: Finding): boolean =>
      isSameCause(other, finding) &&
      (other.severity === 'fail' || (other.unsettled === true && other.anomaly !== undefined));
    let isShown = false;
    const plan = makePlan(parseScenario(yaml, { env: environment }), settings);
    const { findings } = await replayer.run(plan, state, {
      pauseFingerprints: pauseFingerprints.size > 0 ? pauseFingerprints : undefined,
      shouldStop: (interim) => (isShown ||= interim.some(isSighting)),
    });
    return isShown || findings.some(isSighting);
  }

  /** With the writes that create the rows it names, and then with every write whose rows it could match. */
  private listDrafts(pair: Pair): Draft[] {
    const { writes } = this.context;
    const earlier = writes
      .slice(0, pair[0].index)
      .filter(({ request, skipReason }) => !skipReason && !isSignIn(request));
    const dependencyRules = [
      (write: ProfiledWrite) => listCreators(write, writes),
      ({ index, footprint }: ProfiledWrite) =>
        earlier
          .slice(0, index)
          .filter((other) => other.index < index && countMatches(footprint, other.footprint) > 0),
    ];
    const drafts = dependencyRules.flatMap((listDependencies) => {
      const needed = new Set(pair);
      for (const write of needed) for (const other of listDependencies(write)) needed.add(other);
      try {
        return this.createDraft(
          pair,
          [...needed].sort((a, b) => a.index - b.index),
        );
      } catch (error) {
        if (error instanceof InputError) return [];
        throw error;
      }
    });
    return [...new Map(drafts.map((draft) => [draft.yaml, draft])).values()];
  }

  private createDraft(pair: Pair, needed: ProfiledWrite[]): Draft {
    const { settings, requests, writes } = this.context;
    const [first, second] = pair.map(({ request }) => request) as [SessionRequest, SessionRequest];
    // The second request runs beside the first, so it can take no value from the first's response.
    const between = new Set(requests.slice(requests.indexOf(first), requests.indexOf(second)));
    const session = requests
      .slice(0, requests.indexOf(second))
      .filter(
        (request) =>
          !between.has(request) ||
          (request.user !== first.user && (isSignIn(request) || !isWriteOrBeacon(request))),
      );
    const { origin } = new URL(settings.scenario.target);
    const steps = new SessionSteps(
      [...session, ...new Set([first, second])],
      createInlineContext(origin),
      writes,
    );
    for (const { request } of needed) steps.add(request);
    const getPhase = (request: SessionRequest): StepPhase => {
      if (request === first || request === second) return 'race';
      const signIn = steps.requests.findLast(
        (each) => each.user === request.user && each !== first && isSignIn(each),
      );
      return signIn && session.indexOf(request) <= session.indexOf(signIn) ? 'login' : 'before';
    };
    const { input } = steps.toScenario(getPhase);
    const race = first === second ? input.race?.map((step) => ({ ...step, times: 2 })) : input.race;
    const { ignore } = settings.scenario;
    const document = new Document(
      { ...input, race, ...(ignore.length > 0 && { ignore }) },
      { aliasDuplicateObjects: false },
    );
    formatDocument(document);
    const yaml = document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
    const { environment, secrets } = steps;
    parseScenario(yaml, { env: environment });
    return { yaml, environment, environmentLines: formatEnvironmentLines(secrets.meanings) };
  }
}

function formatDraft({ yaml, environmentLines }: Draft, remark: string): string {
  const comments = [
    'Run it with --database, and with --app or --database-port.',
    remark,
    ...environmentLines,
  ];
  return `${comments.map((line) => `# ${toPrintable(line)}\n`).join('')}${yaml}`;
}

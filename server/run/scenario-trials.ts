// Runs the scenario of each failure once, unless the run itself has sent it.
import { InconclusiveError } from '../../protocol/errors.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import type { Plan } from '../plan/plan.ts';
import { isAcceptable } from '../results/accept.ts';
import type { Trial } from '../results/finding-scenario.ts';
import { RunResults } from '../results/run-results.ts';
import type { ScenarioVariant } from '../results/scenario-variants.ts';
import type { RunListener } from './keep-run.ts';
import { RunRounds } from './run-rounds.ts';
import type { Run } from './session.ts';
import type { TabSession } from './tab-session.ts';

const MAX_ROUNDS = 5;
/** A range of delays is swept, so only some of its rounds can show a finding. */
const DELAYED_ROUNDS = 10;

/** The trials of one run. Their rounds are judged separately, and are not reported or stored. */
export class ScenarioTrials {
  /** The number of the latest round. Numbers continue, so that `{{round}}` never repeats. */
  lastRound: number;
  private readonly run: Run;
  private readonly login: RoundRecord | undefined;
  private session: TabSession;

  constructor(run: Run, session: TabSession, login: RoundRecord | undefined, lastRound: number) {
    this.run = run;
    this.session = session;
    this.login = login;
    this.lastRound = lastRound;
  }

  /** Tries each failure's variants until one reproduces it, and records that in `run.results`. */
  async runAll(): Promise<void> {
    const { plan, results } = this.run;
    if (!plan.checks) return;
    for (const { finding, variants } of results.listFailureVariants()) {
      for (const variant of variants) {
        results.offers.set(finding.id, { variant });
        if (!variant.needsTrial) break;
        const trial = await this.runTrial(finding, variant);
        results.offers.set(finding.id, { variant, trial });
        if (trial?.isReproduced) break;
      }
    }
  }

  /** Undefined if an error ended the trial before it reproduced `finding`. */
  async runTrial(finding: Finding, variant: ScenarioVariant): Promise<Trial | undefined> {
    const plan = createTrialPlan(this.run.plan, variant);
    const results = new RunResults(plan);
    const accept = [{ finding: finding.id, reason: '' }];
    // The same bug may get another kind or step, as it may for an entry of `accept`.
    const isReproduced = (): boolean =>
      results.findings.some(({ id, severity }) => severity === 'fail' && isAcceptable(id, accept));
    const run = {
      ...this.run,
      plan,
      results,
      listener: this.createListener(finding, isReproduced),
    };
    this.session = this.session.continueIn(run);
    if (variant.crowd !== undefined) results.crowds = [variant.crowd];
    const rounds = new RunRounds(run, this.session, this.lastRound);
    try {
      if (this.login) await results.add(this.login);
      await rounds.race();
    } catch (error) {
      if (!(error instanceof InconclusiveError) || run.signal.aborted) throw error;
      if (!isReproduced()) return undefined;
    } finally {
      this.lastRound = rounds.lastRound;
      results.close();
    }
    return { isReproduced: isReproduced(), roundCount: plan.rounds };
  }

  private createListener({ kind }: Finding, isReproduced: () => boolean): RunListener {
    const { listener, results } = this.run;
    const { id, plannedRounds: rounds } = results;
    let roundCount = 0;
    return {
      beforeRound: listener.beforeRound,
      usersKnown: () => undefined,
      round: () => Promise.resolve(),
      progress({ stage, round }) {
        if (stage === 'review') return;
        const detail = `${kind}, round ${++roundCount}`;
        listener.progress({ id, stage: 'reproduce', round, rounds, detail });
      },
      async pause() {
        if (isReproduced()) throw new InconclusiveError('The finding is already reproduced.');
        await listener.pause?.();
      },
    };
  }
}

function createTrialPlan(runPlan: Plan, { delays }: ScenarioVariant): Plan {
  const plan = runPlan.inBrowsers ?? runPlan;
  const race = plan.scenario.race.map((step, index) => ({
    ...step,
    delayMs: delays?.[index] ?? step.delayMs,
  }));
  return {
    ...plan,
    scenario: { ...plan.scenario, race, accept: [], thresholds: [] },
    rounds: delays ? DELAYED_ROUNDS : Math.min(plan.rounds, MAX_ROUNDS),
    explore: 0,
    countdownS: 0,
    stopAtFirst: false,
  };
}

// A run with sustained load: alone, or with a race's rounds in the midst of it.
import { setTimeout as sleep } from 'node:timers/promises';
import type { TabInfo } from '../../../protocol/admin.ts';
import type { Hub } from '../../hub/hub.ts';
import { isLoadOnly } from '../../plan/load-options.ts';
import type { SustainedLoad } from '../../scenario/index.ts';
import { raceWithAbort } from '../../support/waiting.ts';
import { RunRounds } from '../run-rounds.ts';
import type { RunUsers } from '../run-users.ts';
import { ScenarioTrials } from '../scenario-trials.ts';
import type { Run } from '../session.ts';
import type { Credentials } from '../sign-in.ts';
import { TabSession } from '../tab-session.ts';
import { LoadRun } from './load-run.ts';
import { listLoadUsers } from './load-users.ts';

interface Participants {
  hub: Hub;
  /** Those that race. Their agents also send load. */
  tabs: TabInfo[];
  racers: RunUsers;
  credentials: Credentials;
}

/** The rounds are spread over this share of the time at full load. Checks take the rest. */
const RACING_SHARE = 0.5;

export async function runWithLoad(
  run: Run,
  load: SustainedLoad,
  participants: Participants,
): Promise<void> {
  const { hub, tabs, credentials } = participants;
  const { plan, signal } = run;
  const racerCount = plan.sameUser ? 1 : Math.max(...(plan.crowds ?? [tabs.length]));
  const loadRun = new LoadRun(run, load, listLoadUsers(plan, racerCount));
  const work = async (): Promise<void> => {
    await loadRun.prepare(hub, tabs, credentials);
    await (isLoadOnly(plan.scenario) ? loadRun.start() : raceUnderLoad(run, loadRun, participants));
  };
  try {
    await raceWithAbort(signal, work());
  } finally {
    await loadRun.stop();
  }
}

async function raceUnderLoad(
  baseRun: Run,
  loadRun: LoadRun,
  { tabs, racers, credentials }: Participants,
): Promise<void> {
  const { plan, results, signal } = baseRun;
  const { durationMs, rampUpMs } = loadRun.load;
  let [roundCount, lateRoundCount] = [0, 0];
  let traffic = Promise.resolve();

  // Awaited before each round. The state that load users write would differ between a race and its
  // control for their lengths alone, so the control and the checks then wait for the load to end.
  const pause = async (): Promise<void> => {
    const isRace = ++roundCount <= results.plannedRounds && !(plan.stopAtFirst && results.found);
    if (!isRace) return loadRun.hasWrites ? traffic : undefined;
    const share = (RACING_SHARE * roundCount) / results.plannedRounds;
    const dueAt = loadRun.epoch + rampUpMs + share * (durationMs - rampUpMs);
    await sleep(Math.max(0, dueAt - performance.now()), undefined, { signal });
    if (performance.now() > loadRun.epoch + durationMs) lateRoundCount++;
  };
  const run = { ...baseRun, listener: { ...baseRun.listener, pause } };
  await racers.open(tabs);
  const session = new TabSession(run, racers);
  const login = await session.setUp(credentials);
  const rounds = new RunRounds(run, session);

  traffic = loadRun.start();
  // The load goes on to its end if the race cannot, as when the target is too slow for its rounds.
  const outcomes = await Promise.allSettled([rounds.race(), traffic]);
  if (lateRoundCount > 0) {
    results.warn(
      `${lateRoundCount} of ${results.plannedRounds} rounds were sent after the load had ended. Lengthen "duration", or lower "rounds".`,
    );
  }
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;

  const trials = new ScenarioTrials(run, session, login, rounds.lastRound);
  // An `expect` needs no confirmation, so no check has tried it without the load's writes.
  for (const finding of loadRun.hasWrites ? results.findings : []) {
    if (finding.kind !== 'expectation' || finding.severity !== 'fail') continue;
    const crowd = results.crowds?.at(-1);
    const trial = await trials.runTrial(finding, { crowd, runCrowd: crowd, needsTrial: true });
    if (trial?.isReproduced === false) loadRun.results.explainedIds.add(finding.id);
  }
  await trials.runAll();
}

import type { Lane, RoundRecord } from '../../protocol/records.ts';
import { getChosenLanes, type Schedule } from '../../protocol/schedule.ts';
import { computeDelay } from '../scenario/index.ts';
import { getDirectUrl, getSessionStep } from '../plan/plan.ts';
import { runWaves } from '../gate/waves/run-waves.ts';
import { computeFirstWaveSpread, startSpread } from '../results/spread.ts';
import type { RunUser } from './assign-users.ts';
import type { Round } from './round.ts';
import type { RoundSpec } from './session.ts';
import { sendSequentially } from './sequential-steps.ts';
import { readUserStorage } from './user-storage.ts';

/** Sends a round's `after` steps. */
type ReadState = () => Promise<void>;

/** Releases the race wave by wave, and records it. In turn, the requests wait at the gate and leave one by one. */
export async function runGatedRound(
  round: Round,
  schedule: Exclude<Schedule, { kind: 'hurry' }>,
  spec: RoundSpec,
  readState: ReadState,
): Promise<RoundRecord> {
  const { plan, workers } = round.run;
  const offsetsMs = schedule.kind === 'offsets' ? schedule.offsetsMs : undefined;
  await sendSequentially(round, 'before', spec.crowd);
  const all = round.raceSteps(spec.crowd);
  const chosen = getChosenLanes(schedule);
  const raceSteps = chosen?.flatMap((index) => all[index] ?? []) ?? all;
  const hasDelays = schedule.kind === 'together';
  await readUserStorage(
    round.run,
    raceSteps.filter(({ user }) => !round.absent.has(user)),
  );
  const sent = raceSteps
    .filter(({ user }) => !round.absent.has(user))
    .map((raceStep) => {
      const delayMs = hasDelays ? computeDelay(raceStep.step, spec.index, plan.rounds) : 0;
      return { raceStep, order: round.order('race', raceStep, delayMs) };
    });
  const byWorker = Map.groupBy(sent, ({ raceStep }) => raceStep.user.runWorker);

  await round.database?.startRace();
  await workers.onAll((worker, runWorker) => {
    const orders = (byWorker.get(runWorker) ?? []).map(({ order }) => order);
    return worker.start({ orders, dwellMs: plan.dwellMs, rotation: round.number - 1 });
  });
  let uncertaintyMs: number | undefined;
  await runWaves(
    {
      gather: () => workers.onAll((worker) => worker.gather()),
      prime: (wave) => workers.onAll((worker) => worker.prime(wave)),
      release() {
        const { noticeMs } = workers;
        uncertaintyMs ??= workers.uncertaintyMs;
        const atMs = noticeMs > 0 ? performance.now() + noticeMs - round.epoch : undefined;
        return workers.onAll((worker) => worker.release({ atMs }));
      },
      areAnswered: async (ids) =>
        (await workers.onAll((worker) => worker.areAnswered({ ids }))).every(Boolean),
    },
    // The lanes are already in their order.
    schedule.kind === 'in-turn' ? { kind: 'in-turn' } : schedule,
    round.database?.createPause(schedule, sent[0]?.order.visit),
  );
  const recordings = await workers.onAll((worker) => worker.collect());

  for (const recorded of recordings) round.keep(recorded);
  const lanes = new Map(
    recordings.flatMap((recording) => recording.lanes).map((lane) => [lane.visit, lane]),
  );
  const visitOf = new Map(sent.map(({ raceStep, order }) => [raceStep, order.visit]));
  for (const raceStep of raceSteps) {
    round.lanes.push(lanes.get(visitOf.get(raceStep) ?? '') ?? round.missingLane(raceStep));
  }
  round.captureAll(sent);

  const swept = plan.scenario.race.find(({ delayMs: [from, to] }) => from !== to);
  const sweep = hasDelays && swept && { sweptMs: computeDelay(swept, spec.index, plan.rounds) };
  const spread = computeFirstWaveSpread(
    { lanes: round.lanes, exchanges: round.exchanges, offsetsMs },
    uncertaintyMs,
  );
  const record = (): RoundRecord => ({
    ...round.record('race'),
    ...spread,
    ...(offsetsMs ? { offsetsMs } : sweep),
  });

  const launched = round.lanes.some(({ kind }) => kind === 'launched');
  const photograph = (launched && spec.toPhotograph?.(record())) || [];
  for (const images of await workers.onAll((worker) => worker.recall({ photograph }))) {
    for (const [visit, screenshot] of Object.entries(images)) {
      Object.assign(lanes.get(visit) ?? {}, { screenshot });
    }
  }
  await readState();
  return record();
}

/** The same requests, one at a time. `order` picks them by their place among a race's lanes. */
export async function runSequentialRound(
  round: Round,
  { order, whole }: Extract<Schedule, { kind: 'in-turn' }>,
  { crowd }: RoundSpec,
  readState: ReadState,
): Promise<RoundRecord> {
  const all = round.raceSteps(crowd);
  const raceSteps =
    order?.flatMap((index) => all[index] ?? []) ??
    all.sort((a, b) => a.step.delayMs[1] - b.step.delayMs[1]);
  const racers = whole ? new Set(raceSteps.map(({ user }) => user)) : new Set<RunUser>();
  await sendSequentially(
    round,
    'before',
    crowd,
    round.users.filter((user) => !racers.has(user)),
  );
  await round.database?.startRace();
  for (const raceStep of raceSteps) {
    await round.database?.waitUntilIdle();
    if (racers.delete(raceStep.user))
      await sendSequentially(round, 'before', crowd, [raceStep.user]);
    const { lanes, exchanges } = await round.sendRaceStep(raceStep);
    round.lanes.push(lanes[0] ?? round.missingLane(raceStep));
    // A target that has stopped answering would cost every remaining tab its own timeout.
    const latest = round.lanes.slice(-3);
    const silent = latest.length === 3 && latest.every((lane) => lane.arrivedMs && !lane.loadedMs);
    if (silent && exchanges.some(({ failure }) => failure?.kind === 'timeout')) break;
  }
  await round.run.workers.onAll((worker) => worker.recall({ photograph: [] }));
  await readState();
  return round.record('control');
}

/** Sends every tab straight to the URL at one agreed instant. */
export async function runDirectRound(round: Round, spec: RoundSpec): Promise<RoundRecord> {
  const { plan, workers } = round.run;
  const raceSteps = round.raceSteps(spec.crowd);
  const shoot = async (chosen: typeof raceSteps, again: boolean): Promise<[Lane[], number]> => {
    const byWorker = Map.groupBy(chosen, ({ user }) => user.runWorker);
    const notices = await workers.onAll((worker, runWorker) =>
      worker.aim({
        tabs: [...new Set((byWorker.get(runWorker) ?? []).map(({ tab }) => tab.id))],
      }),
    );
    const atMs = performance.now() + Math.max(0, ...notices) + workers.noticeMs - round.epoch;
    const shot = { url: getDirectUrl(plan), atMs, again, dwellMs: plan.dwellMs };
    const recordings = await workers.onAll((worker) => worker.fire(shot));
    for (const recorded of recordings) round.keep(recorded);
    const worst = Math.max(0, ...recordings.map(({ uncertaintyMs }) => uncertaintyMs ?? 0));
    return [recordings.flatMap(({ lanes }) => lanes), 2 * worst + workers.uncertaintyMs];
  };
  if (round.number === 1 && getSessionStep(plan)) await shoot(raceSteps.slice(0, 1), true);
  const [lanes, uncertaintyMs] = await shoot(raceSteps, !spec.last);
  const byTab = new Map(lanes.map((lane) => [lane.visit, lane]));
  for (const raceStep of raceSteps) {
    const lane = byTab.get(raceStep.tab.id);
    round.lanes.push(lane ? { ...lane, visit: round.nextVisit() } : round.missingLane(raceStep));
  }
  const { spreadUs, ...uncertainty } = startSpread(round.lanes, uncertaintyMs);
  return { ...round.record('race'), startSpreadUs: spreadUs ?? undefined, ...uncertainty };
}

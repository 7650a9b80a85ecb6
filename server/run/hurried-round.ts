import type { HurrySchedule } from '../../protocol/hurry.ts';
import type { PageAction } from '../../protocol/page-action.ts';
import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { StepProfile } from '../findings/index.ts';
import type { HurryOrder } from '../worker/worker.ts';
import type { Round } from './round.ts';
import { sendSequentially } from './sequential-steps.ts';

type Pace = Pick<HurryOrder, 'slowness' | 'waitsForPrevious' | 'requests'>;

/** A shorter `settle` would cut a common debounce short. */
const LEAST_TIMERS_MS = 1000;

/** One user's steps, patiently or in a hurry. `profiles` are what each did in the patient rounds. */
export async function runHurriedRound(
  round: Round,
  schedule: HurrySchedule,
  { crowd, profiles }: { crowd: number; profiles: StepProfile[] },
  readState: () => Promise<void>,
): Promise<RoundRecord> {
  const { plan, workers } = round.run;
  const { settleMs, scenario } = plan;
  await sendSequentially(round, 'before', crowd);
  const [user] = round.users.filter((user, at) => at === 0 && !round.absent.has(user));
  const orders = buildOrders(round, schedule, profiles);
  const mayChangeLater = scenario.after.length > 0 || round.exchanges.some(isChannel);
  const hurry = {
    ...{ orders, schedule, timersMs: Math.max(LEAST_TIMERS_MS, settleMs) },
    lingerMs: mayChangeLater && schedule.way !== 'patient' ? settleMs : 0,
  };
  const hurried =
    user && orders.length > 0
      ? await workers.on(user.runWorker, (worker) => worker.hurry(hurry))
      : undefined;
  if (hurried) round.keep(hurried);
  round.lanes.push(...(hurried?.lanes ?? []));
  if (hurried && !hurried.pages?.length) await readState();
  return {
    ...round.record(schedule.way === 'patient' ? 'control' : 'race'),
    // Each lane is a step of the one tab.
    ...{ tabs: 1, arrived: hurried ? 1 : 0, missing: [] },
    ...{ hurry: schedule, page: hurried?.page, slowed: hurried?.slowed },
  };
}

/** A socket or a stream, over which the target may yet put the page right. */
function isChannel({ response, failure }: Exchange): boolean {
  return response?.status === 101 || failure?.outlastedRound === true;
}

function buildOrders(round: Round, schedule: HurrySchedule, profiles: StepProfile[]): HurryOrder[] {
  const { way, step: chosen, without = [] } = schedule;
  const [user] = round.users;
  const [tab] = user?.pageTabs ?? [];
  return round.run.plan.scenario.race.flatMap((step, index) => {
    if (!user || !tab || without.includes(index)) return [];
    const make = (): HurryOrder => {
      const order = round.order('race', { user, step, index, tab, number: 1 });
      return { actions: [], ...order, ...computePace(schedule, index, profiles[index]) };
    };
    const order = make();
    if (index !== chosen || way === 'cut' || schedule.request !== undefined) return order;
    if (way === 'patient') return [order, { ...make(), optional: true }];
    return { ...order, actions: order.actions.map(doubled) };
  });
}

const doubled = (action: PageAction): PageAction =>
  action.kind === 'click' ? { ...action, double: true } : action;

function computePace(
  { way, step, request, answered, offsetMs }: HurrySchedule,
  index: number,
  profile?: StepProfile,
): Pace {
  const patient: Pace = {
    slowness: {},
    waitsForPrevious: true,
    requests: profile?.requests.length,
  };
  const waitsForPrevious = profile?.leaves === true || profile?.picks === true;
  if (index === step && request !== undefined) {
    const controlTiming = answered ? 'answered' : 'unsent';
    const timing = way === 'leave' ? (offsetMs ?? 0) : controlTiming;
    const durationMs = profile?.interruptible.find(({ name }) => name === request)?.durationMs ?? 0;
    return { ...patient, slowness: { exitPoint: { requestName: request, timing, durationMs } } };
  }
  switch (way) {
    case 'patient':
    case 'leave':
      return patient;
    case 'replies-late':
    case 'replies-reversed':
      return { ...patient, slowness: { keeps: 'replies' }, waitsForPrevious };
    case 'writes-reversed':
      return { ...patient, slowness: { keeps: 'writes' }, waitsForPrevious };
    case 'double-press':
      if (index !== step) return patient;
      return { ...patient, slowness: { keeps: profile?.leaves ? 'pages' : 'replies' } };
    case 'cut':
      if (index === step)
        return { ...patient, slowness: { keeps: 'replies', cutAfterMs: offsetMs } };
      return { ...patient, waitsForPrevious: index - 1 !== step };
  }
}

import { setTimeout as sleep } from 'node:timers/promises';
import { getRequestKey } from '../../../protocol/hurry.ts';
import type { PageAction, Performed } from '../../../protocol/page-action.ts';
import type { Traffic } from '../../gate/forwarding/traffic.ts';
import { getPageObservation } from '../../gate/holding/page-done.ts';
import { PageExit } from '../../gate/holding/page-exit.ts';
import { SlowNetwork } from '../../gate/holding/slow-network.ts';
import { getExchanges, computeTiming } from '../../gate/holding/visit-record.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import type { Visit } from '../../gate/holding/visit.ts';
import { Changes } from '../../gate/waves/changes.ts';
import type { Gathered } from '../../gate/waves/next-wave.ts';
import { runWaves } from '../../gate/waves/run-waves.ts';
import type { Hurried, Hurry, HurryOrder, PageResult } from '../worker.ts';
import { resolveActionUrls } from '../tab-action.ts';
import type { RunTab } from '../tabs/run-tab.ts';
import { getOwnRequests, waitUntilQuiet, type WatchedPage } from './quiet-page.ts';

/** Yields whenever the page is blocked until a held request or response is released. */
type Playing<Result = void> = AsyncGenerator<void, Result>;

/** After a response, timers up to this long are awaited, so that the page draws it before the next. */
const DRAWING_MS = 300;
/** How long to wait for a form's second submission to begin. */
const RESEND_MS = 100;
/** A step that is still blocked after this many releases is not waiting for a response. */
const MAX_RELEASES = 30;
const WAITS: PageAction['kind'][] = ['pause', 'waitForText', 'waitForRequest'];

/** One tab's steps in one round of a `hurry`. */
export class HurriedTab {
  private readonly traffic: Traffic;
  private readonly hurry: Hurry;
  private readonly page: WatchedPage;
  private readonly visits: Visit[] = [];
  private readonly results: PageResult[] = [];
  private overtaking = 0;
  /** True between a page exit and the step that really leaves that page. */
  private isLeaving = false;

  constructor(traffic: Traffic, runTab: RunTab, hurry: Hurry) {
    const changes = new Changes();
    const network = new SlowNetwork(changes.wake);
    this.traffic = traffic;
    this.hurry = hurry;
    const { timeoutMs } = traffic.options;
    this.page = { runTab, network, changes, timeoutMs, visits: this.visits, earlier: [] };
  }

  /** Does the steps, and reads the page. Times count from `epoch`. */
  async run(epoch: number): Promise<Hurried> {
    const { traffic, visits } = this;
    const { runTab, network } = this.page;
    await runTab.watch?.();
    this.page.earlier = (await runTab.activity?.(0))?.requests.map(getRequestKey) ?? [];
    traffic.letBrowse(runTab.jar);
    await this.play().finally(() => network.close());
    const page = await runTab.readState?.();
    this.endLatestVisit();
    // Fails the requests of earlier steps that have timed out since.
    for (const visit of visits) traffic.endVisit(visit);
    const stuck = this.results.map(({ visit }) => visit);
    const lanes = visits
      .filter(({ chain, options }) => chain.length > 0 || stuck.includes(options.id))
      .map((visit) => {
        const { id, step } = visit.options;
        return { visit: id, step, ...runTab.identity, ...computeTiming(visit, epoch) };
      });
    const exchanges = await Promise.all(visits.map((visit) => getExchanges(visit, epoch)));
    return {
      ...{ lanes, exchanges: exchanges.flat(), warnings: [], pages: this.results, page },
      slowed: { ...network.counts, overtaking: this.overtaking },
    };
  }

  private play(): Promise<void> {
    const { network } = this.page;
    const steps = this.steps();
    let offered: VisitRequest[] = [];
    let leaving: VisitRequest[] = [];
    return runWaves(
      {
        async gather() {
          const { done = false } = await steps.next();
          offered = network.waiting;
          return [getGathered(offered, done)];
        },
        prime: ({ departures }) =>
          Promise.resolve((leaving = departures.flatMap(({ id }) => offered[Number(id)] ?? []))),
        release: () => Promise.resolve(leaving.forEach((request) => network.release(request))),
      },
      this.hurry.schedule,
    );
  }

  private async *steps(): Playing {
    const { page } = this;
    const { orders, timersMs, schedule, lingerMs } = this.hurry;
    for (const order of orders) {
      if (order.waitsForPrevious) yield* this.releaseAll();
      const { fault } = yield* this.step(order);
      if (!fault || order.optional) continue;
      this.results.push({ visit: order.visit, phase: order.phase, fault });
      return;
    }
    yield* this.releaseAll();
    if (!schedule.lingers) return;
    const activity = await page.runTab.activity?.(timersMs);
    await sleep(Math.max(lingerMs, activity?.lastMs ?? 0), undefined, { ref: false });
    await waitUntilQuiet(page, timersMs);
  }

  private async *step(order: HurryOrder): Playing<Performed> {
    const { page } = this;
    const { runTab, network, timeoutMs } = page;
    const visit = this.open(order);
    const { exitPoint } = order.slowness;
    network.exit?.end();
    if (exitPoint) network.exit = new PageExit(exitPoint);
    const made = (): number => getOwnRequests([visit]).filter(({ app }) => app).length;
    const actions = resolveActionUrls(order.actions, runTab);
    let [done, before] = [0, 0];
    for (let releases = 0; ; releases++) {
      network.slowness = releases < MAX_RELEASES ? order.slowness : {};
      const overtakes = network.waiting.length > 0;
      const waitMs = overtakes || order.optional || this.isLeaving ? 0 : timeoutMs;
      before = made();
      const { fault } = (await runTab.perform?.(actions.slice(done), waitMs)) ?? {};
      if (!fault) {
        if (overtakes && actions.some(({ kind }) => !WAITS.includes(kind))) this.overtaking++;
        break;
      }
      done += fault.action;
      if (!overtakes) return { fault: { ...fault, action: done } };
      // The page rightly blocks this step until a response comes.
      yield;
      await waitUntilQuiet(page, DRAWING_MS);
    }
    if (order.slowness.keeps === 'pages') {
      // A tab cannot be queried while its navigation is held, so stop holding requests.
      await sleep(RESEND_MS);
      network.close();
    }
    const { requests = 0 } = order;
    // While a response is held, the remaining timer may be that request's timeout, so do not await it.
    const enough = (): boolean =>
      network.waiting.length > 0 && requests > 0 && made() - before >= requests;
    await waitUntilQuiet(page, this.hurry.timersMs, enough);
    const exit = exitPoint && network.exit;
    this.isLeaving = (await exit?.leave(() => waitUntilQuiet(page, DRAWING_MS))) === true;
    if (this.isLeaving) network.counts.cut++;
    return {};
  }

  /**
   * Releases everything that is held. Follow-up requests are not held, so that each response has its
   * full effect before the next.
   */
  private async *releaseAll(): Playing {
    const { page } = this;
    page.network.slowness = {};
    while (page.network.waiting.length > 0) {
      const isLast = page.network.waiting.length === 1;
      yield;
      await waitUntilQuiet(page, isLast ? this.hurry.timersMs : DRAWING_MS);
    }
  }

  /** Learns from a patient visit first, since ending it marks its unanswered messages as ended. */
  private endLatestVisit(): void {
    const visit = this.visits.at(-1);
    if (!visit) return;
    const { way, request } = this.hurry.schedule;
    if (way === 'patient' && request === undefined) {
      visit.context.memory.learn([getPageObservation(visit.progress, performance.now())]);
    }
    this.traffic.endVisit(visit);
  }

  /** Assigns the tab's later requests to this step. Earlier steps' requests continue. */
  private open({ visit: id, phase, step, expect, defaultHeaders }: HurryOrder): Visit {
    const { traffic, visits } = this;
    const { runTab, network, changes } = this.page;
    const { jar, mark: tabMark, identity } = runTab;
    this.endLatestVisit();
    const visit = traffic.expect({
      ...{ id, phase, step, expect, network, jar, tabMark, user: identity.user, tab: identity.tab },
      ...{ headers: [], defaultHeaders, held: false, delayMs: 0 },
    });
    visit.keepPage();
    changes.watch([visit]);
    visits.push(visit);
    return visit;
  }
}

function getGathered(requests: VisitRequest[], done: boolean): Gathered {
  const waiting = requests.map(({ arrivedAt, rank, writes }, index) => ({
    ...{ id: String(index), index, rank, matters: writes, decisive: false },
    heldMs: performance.now() - arrivedAt,
  }));
  const made = requests.map(({ name }) => name);
  return { done, tabs: [{ lane: 0, step: 0, made, waiting, behind: false, started: true }] };
}

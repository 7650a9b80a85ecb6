import { HubLostError } from '../hub/calls.ts';
import type { Cluster } from '../hub/cluster.ts';
import type { Hub } from '../hub/hub.ts';
import { answerCall, createRemoteProxy } from '../support/remote.ts';
import { LocalWorker } from './local-worker.ts';
import { type Worker, WORKER_METHODS } from './worker.ts';

const SERVICE = 'worker';
const TAKEN_BACK = 'TakenBack';

/**
 * Another hub's worker. If reopened after a lost connection it may lack some tabs, whose orders
 * are then skipped.
 */
export function createRemoteWorker(cluster: Cluster, peer: string): Worker {
  const far = createRemoteProxy<Worker>(async (call) => {
    const answered = await cluster.call(peer, SERVICE, call);
    if ('error' in answered && answered.name === TAKEN_BACK) throw new HubLostError();
    return answered;
  });
  let opened = new Set<string>();
  const near: Partial<Worker> = {
    async open(opening) {
      const tabs = await far.open(opening);
      opened = new Set(tabs.flat().map(({ id }) => id));
      return tabs;
    },
    readStorage: async (order) => (opened.has(order.tab) ? far.readStorage(order) : null),
    sendAlone: async (order) =>
      opened.has(order.tab) ? far.sendAlone(order) : { lanes: [], exchanges: [], warnings: [] },
    hurry: async (hurry) =>
      hurry.orders.every(({ tab }) => opened.has(tab)) ? far.hurry(hurry) : undefined,
    start: ({ orders, ...rest }) =>
      far.start({ orders: orders.filter(({ tab }) => opened.has(tab)), ...rest }),
    aim: ({ tabs }) => far.aim({ tabs: tabs.filter((tab) => opened.has(tab)) }),
  };
  return new Proxy(far, {
    get: (_, method): unknown => Reflect.get(method in near ? near : far, method),
  });
}

/**
 * Lends this hub's tabs and gate to the runs of the other hubs, and takes them back from a hub that
 * is lost or whose run is over. Gives a way to wait for the tabs that are on their way back.
 */
export function lendWorker(hub: Hub, cluster: Cluster): () => Promise<unknown> {
  const workers = new Map<string, LocalWorker>();
  let returning: Promise<unknown> = Promise.resolve();
  const takeBack = (from: string): void => {
    const worker = workers.get(from);
    if (!worker) return;
    workers.delete(from);
    returning = Promise.allSettled([returning, worker.close()]).then(() => undefined);
  };

  cluster.services.set(SERVICE, async (call, from) => {
    if (call.method === 'open' || call.method === 'close') {
      takeBack(from);
      if (call.method === 'close') return returning.then(() => ({}));
      workers.set(from, new LocalWorker(hub));
    }
    const worker = workers.get(from);
    if (call.method === 'open') await returning;
    const lent = (): boolean => worker !== undefined && workers.get(from) === worker;
    const answered = lent() && (await answerCall(worker, WORKER_METHODS, call));
    // Discard an answer from a worker that is closing, since it does not reflect the target.
    return answered && lent() ? answered : { error: '', name: TAKEN_BACK };
  });
  cluster.on('idle', takeBack);
  return () => returning;
}

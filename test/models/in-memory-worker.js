import { CookieJar } from 'tough-cookie';
import { LIMITS } from '../../protocol/limits.ts';
import { formatRequestName } from '../../protocol/request-name.ts';
import { RANK } from '../../server/gate/holding/rank.ts';
import { WAITS } from '../../server/gate/holding/waits.ts';
import { InMemoryVisit } from './in-memory-visit.js';

const PRIME_MS = 2;

/**
 * The worker interface that a run drives, for light tabs and an `InMemoryServer`. A method that
 * needs a browser is absent, so a scenario that calls it is an error.
 */
export class InMemoryWorker {
  #clock;
  #server;
  #context;
  #tabs = new Map();
  #epoch = 0;
  #visits = [];
  #visitsDone;
  #rotation = 0;
  #primed = [];
  #onChange = () => {};

  constructor(server, clock) {
    this.#server = server;
    this.#clock = clock;
  }

  open({ users, origin, timeoutMs, waves }) {
    const budget = { bytes: LIMITS.recordedRoundBytes };
    this.#context = { server: this.#server, clock: this.#clock, origin, timeoutMs, waves, budget };
    this.#tabs.clear();
    return users.map(({ name: user, tabIds: [firstId], width }) => {
      const cookieJar = new CookieJar(undefined, { looseMode: true });
      return Array.from({ length: Math.max(1, width) }, (_, index) => {
        const id = index === 0 ? firstId : `${firstId}.${index + 1}`;
        const identity = { user, tab: id, kind: 'light', browser: 'Light' };
        this.#tabs.set(id, { identity, cookieJar });
        return { id, name: id };
      });
    });
  }

  reconnectTabs() {
    return [...this.#tabs.keys()];
  }

  begin({ epoch, forget }) {
    this.#epoch = epoch;
    this.#context.budget.bytes = LIMITS.recordedRoundBytes;
    if (forget) for (const { cookieJar } of this.#tabs.values()) cookieJar.removeAllCookiesSync();
  }

  async sendAlone(order) {
    const visit = new InMemoryVisit(order, this.#tabs.get(order.tab), this.#context);
    await visit.run();
    return this.#record([visit]);
  }

  start({ orders, rotation }) {
    const onChange = () => this.#onChange();
    this.#rotation = rotation % orders.length;
    this.#visits = orders.map(
      (order) => new InMemoryVisit(order, this.#tabs.get(order.tab), this.#context, onChange),
    );
    this.#visitsDone = Promise.all(this.#visits.map((visit) => visit.run().finally(onChange)));
  }

  /** Waits until each visit is held or done, or until a response has stalled a held request. */
  async gather() {
    const isHeld = ({ heldRequest }) => heldRequest !== undefined;
    const stallAt = this.#clock.nowMs + WAITS.stall;
    while (!this.#visits.every((visit) => visit.isDone || isHeld(visit))) {
      const remainingMs = this.#visits.some(isHeld) ? stallAt - this.#clock.nowMs : Infinity;
      if (remainingMs <= 0) break;
      const { promise, resolve } = Promise.withResolvers();
      this.#onChange = resolve;
      await promise.then(
        remainingMs < Infinity ? this.#clock.schedule(remainingMs, resolve) : null,
      );
    }
    const rotated = [
      ...this.#visits.slice(this.#rotation),
      ...this.#visits.slice(0, this.#rotation),
    ];
    const tabs = rotated.filter(isHeld).map((visit) => this.#describeHeld(visit));
    return { tabs, done: tabs.length === 0 };
  }

  async prime({ wave, departures }) {
    await this.#clock.sleep(PRIME_MS);
    this.#primed = departures.map(({ id, offsetMs }) => {
      const visit = this.#visits.find(({ order }) => order.visit === id);
      const request = Object.assign(visit.heldRequest, {
        wave,
        offsetMs,
        heldAt: this.#clock.nowMs,
      });
      visit.heldRequest = undefined;
      return { request, delayMs: offsetMs ?? visit.order.delayMs };
    });
  }

  async release() {
    const primed = this.#primed.splice(0);
    const minDelayMs = Math.min(...primed.map(({ delayMs }) => delayMs));
    await Promise.all(
      primed.map(async ({ request, delayMs }) => {
        await this.#clock.sleep(delayMs - minDelayMs);
        request.release();
      }),
    );
  }

  async collect() {
    await this.#visitsDone;
    return this.#record(this.#visits);
  }

  readStorage() {
    return [];
  }

  recall() {
    return {};
  }

  clock() {
    return this.#clock.nowMs;
  }

  announce() {}

  close() {}

  #describeHeld(visit) {
    const { order, requests, heldRequest } = visit;
    const isStep = requests.length === 1;
    const getName = ({ recording: { role, request, url } }) =>
      role === 'step'
        ? role
        : formatRequestName({ method: request.method, url, text: '' }, this.#context.origin);
    const isWrite = heldRequest.recording.request.method !== 'GET';
    const held = {
      id: order.visit,
      index: requests.length - 1,
      heldMs: this.#clock.nowMs - heldRequest.recording.arrivedAt,
      rank: isWrite ? RANK.write : RANK.navigation,
      matters: isStep || isWrite,
      decisive: isStep,
    };
    return {
      lane: this.#visits.indexOf(visit),
      step: order.step,
      made: requests.map(getName),
      waiting: [held],
      behind: false,
      started: !isStep,
    };
  }

  async #record(visits) {
    // Decompression is real I/O.
    const exchanges = await this.#clock.pauseDuring(
      Promise.all(visits.map((visit) => visit.getExchanges(this.#epoch))),
    );
    const lanes = visits.map((visit) => visit.getLane(this.#epoch));
    return { lanes, exchanges: exchanges.flat(), warnings: [] };
  }
}

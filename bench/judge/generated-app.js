// Serves a generated app or its twin. Beside its data it keeps a copy to which each write is
// applied whole, and so it knows when its bug has really happened.
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { runInMemory } from '../../test/models/run-app.js';
import { BUG_KINDS } from './bug-kinds.js';
import { FORMATS, Row } from './formats.js';
import { getNames, getScenario } from './generate.js';
import { LANGUAGES } from './languages.js';
import { QUANTITIES } from './quantities.js';
import { createSeededRandom } from './random.js';

/** The requests of a race all meet in this pause. */
const PAUSE_MS = 2;
/** Well above the longest lag, and a fifth of the default, for which runs would mostly wait. */
export const SETTLE_MS = 400;
const LOG_LENGTH = 8;
const ERROR_RATE = 0.015;
const STRANGER_RATE = 0.08;

class GeneratedApp {
  round = 0;
  /** The rounds in which the bug happened, and those in which a response then showed it. */
  happened = new Set();
  showed = new Set();
  #records = new Map();
  #sessions = new Map();
  #views = 0;
  #acceptedCount = 0;
  #log = [];
  #writes = 0;
  #writing = 0;
  #isArmed = false;

  constructor(app, fixed) {
    Object.assign(this, { app, fixed, kind: BUG_KINDS[app.kind], getName: getNames(app) });
    this.says = LANGUAGES[app.language];
    this.random = createSeededRandom(`day ${app.seed}`);
    this.bugRandom = createSeededRandom(`bug ${app.seed}`);
    const actions = ['reset', 'read', ...Object.keys(this.kind.writes)];
    this.actions = new Map(actions.map((action) => [this.getPath(action), action]));
  }

  getPath(action) {
    return `/${encodeURIComponent(this.getName(`path ${action}`))}`;
  }

  async handle(request, response) {
    const url = new URL(request.url, 'http://app');
    const item = new URLSearchParams(await text(request)).get('q') ?? url.searchParams.get('q');
    const [, path, key] = url.pathname.split('/');
    const action = this.actions.get(`/${path}`);
    if (path === 'enter') return this.#signIn(item, response);
    if (!action) return response.writeHead(404).end();
    if (action === 'reset' || !this.#records.has(key)) this.#records.set(key, this.#newRecord());
    if (action === 'reset') return response.writeHead(204).end();

    const { day, obstacle } = this.app;
    if (this.#sendObstacle(obstacle, action === 'read', response)) return;
    // A GET of the address to which a form posts shows a page, and writes nothing.
    if (action !== 'read' && request.method !== this.app.method.toUpperCase())
      return this.#send({ values: {}, isRead: true }, undefined, response);
    if (day === 'errors' && this.random.chance(ERROR_RATE))
      return response.writeHead(this.random.pick([500, 502])).end('Upstream error');
    if (day === 'rate-limit' && action !== 'read' && this.#isOverLimit())
      return response.writeHead(429, { 'Retry-After': '1' }).end('Too many requests');
    const record = this.#records.get(key);
    if (day === 'strangers' && this.#writing === 0 && this.random.chance(STRANGER_RATE)) {
      const seed = this.random.hex(8);
      for (const data of [record.data, record.right])
        this.kind.stranger(data, createSeededRandom(seed));
      this.#publish(record);
    }
    const user = this.#sessions.get(request.headers.cookie);
    const result =
      action === 'read' ? this.#read(record) : await this.#write(action, record, { user, item });
    this.#send(result, user, response);
  }

  /** Returns whether `obstacle` has answered the request in place of the app. */
  #sendObstacle(obstacle, isRead, response) {
    if (obstacle === 'maintenance' || (obstacle === 'wrong-read' && isRead))
      this.#send({ values: { notice: this.says.tips[0] }, isRead: true }, undefined, response);
    else if (obstacle === 'refusal' && !isRead)
      this.#send({ values: { message: this.says.refused } }, undefined, response);
    else if (obstacle === 'catch-all' && !isRead)
      response.writeHead(200, { 'Content-Type': 'text/html' }).end('<div id="root"></div>');
    else if (obstacle === 'refused-read' && isRead) response.writeHead(401).end();
    return response.writableEnded;
  }

  #signIn(user, response) {
    const cookie = `sid=${this.random.hex(32)}`;
    this.#sessions.set(cookie, user);
    response.writeHead(204, { 'Set-Cookie': `${cookie}; Path=/; HttpOnly` }).end();
  }

  #newRecord() {
    const data = this.kind.data(this.app);
    const copies = [{ from: 0, values: structuredClone(data) }];
    return { data, right: structuredClone(data), copies, round: this.round };
  }

  /** Some apps cap the writes in progress, and the others allow 22 of each 25. */
  #isOverLimit() {
    const { users, seed } = this.app;
    return users > 2 && seed % 3 === 0 ? this.#writing >= users - 1 : this.#writes++ % 25 >= 22;
  }

  async #write(action, record, input) {
    const { look, act } = this.kind.writes[action];
    if (this.#writing++ === 0) {
      const { rate, racyRound } = this.app;
      this.#isArmed = !this.fixed && (this.bugRandom.chance(rate) || this.round === racyRound);
    }
    // Damage that an earlier round left is not counted again.
    if (record.round !== this.round)
      Object.assign(record, { round: this.round, right: structuredClone(record.data) });
    const early = this.#isArmed ? [look(record.data, input)] : [];
    await sleep(PAUSE_MS);
    this.#writing--;
    const [seen = look(record.data, input)] = early;
    const response = act(record.data, seen, input);
    const expectedResponse = act(record.right, look(record.right, input), input);
    if (!isDeepStrictEqual(response, expectedResponse)) {
      this.happened.add(this.round);
      this.showed.add(this.round);
    }
    this.#publish(record);
    if (!response.refused && !response.crashed) {
      this.#acceptedCount++;
      this.#log = [...this.#log, `${action}-${this.#acceptedCount}`].slice(-LOG_LENGTH);
    }
    return response;
  }

  /** Reads are answered from copies, which on a day of lag come late. */
  #publish({ data, right, copies }) {
    const lagMs = this.app.day === 'lag' ? this.random.between(30, 150) : 0;
    const wrongIn = isDeepStrictEqual(data, right) ? undefined : this.round;
    if (wrongIn !== undefined) this.happened.add(wrongIn);
    copies.push({ from: performance.now() + lagMs, values: structuredClone(data), wrongIn });
  }

  #read({ copies }) {
    const { values, wrongIn } = copies.findLast(({ from }) => from <= performance.now());
    if (wrongIn !== undefined) this.showed.add(wrongIn);
    return { values, isRead: true };
  }

  #noise(kind) {
    const { random } = this;
    return {
      time: () => new Date().toISOString(),
      trace: () => random.hex(24),
      tip: () => random.pick(this.says.tips),
      views: () => ++this.#views,
      elapsed: () => `${random.between(2, 40)} ms`,
    }[kind]();
  }

  #formatFields(fields) {
    return Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [name, this.#formatValue(value)]),
    );
  }

  #formatValue(value) {
    if (typeof value === 'number') return QUANTITIES[this.app.quantity](value);
    if (Array.isArray(value)) return value.map((item) => this.#formatValue(item));
    return typeof value === 'object' ? new Row(this.#nameFields(this.#formatFields(value))) : value;
  }

  #nameFields(fields) {
    return Object.fromEntries(
      Object.entries(fields).map(([name, value]) => [this.getName(name), value]),
    );
  }

  #send({ values, refused, crashed, isRead }, user, response) {
    const { says, app } = this;
    const style = (refused && app.refusal) || (crashed && app.crash);
    const message = (refused && says.refused) || (crashed && says.crashed) || says.done;
    const isError = style === 'status' || style === 'error';
    const all = {
      ...(!isRead && !isError && { message }),
      ...this.#formatFields(values ?? {}),
      ...(app.history === 'total' && { lifetime: this.#acceptedCount }),
      ...(app.history === 'log' && isRead && { log: this.#log }),
      ...(user && { user }),
      ...Object.fromEntries(app.noises.map((kind) => [kind, this.#noise(kind)])),
    };
    const error = isError ? message : undefined;
    const [type, body] = FORMATS[app.format](this.#nameFields(all), error);
    const status = style === 'status' ? (refused ? 422 : 500) : 200;
    response.writeHead(status, { 'Content-Type': type, 'Cache-Control': 'no-store' }).end(body);
  }
}

/**
 * Gives the `report` of a run in memory on an app or its twin, and the app's own account: the rounds in
 * which its bug `happened`, and those in which a response `showed` it. Checks are left out of both.
 */
export async function runGenerated(app, { fixed = false, ...options } = {}) {
  const served = new GeneratedApp(app, fixed);
  const scenario = getScenario(app, (action) => served.getPath(action));
  const report = await runInMemory(() => served.handle.bind(served), {
    ...{ scenario, seed: app.seed, rounds: 10, explore: 0, settleMs: SETTLE_MS },
    beforeRound: (number) => (served.round = number),
    ...options,
  });
  const filterRaces = (rounds) =>
    report.rounds.map(({ number }) => number).filter((n) => rounds.has(n));
  return {
    scenario,
    report,
    happened: filterRaces(served.happened),
    showed: filterRaces(served.showed),
  };
}

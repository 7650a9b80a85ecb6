// Tabs join, leave, are selected and removed, and runs start, stop and meet a restart, in any order.
import { EventEmitter, once } from 'node:events';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { getTokenId } from '../../server/support/tokens.ts';
import { serveCli, createTempDirectory } from '../support/cli.js';
import { connectAdmin, waitForEvent, connectSocket } from '../support/hub.js';
import { renderPage, startTarget } from '../support/servers.js';

const SEED = 20261225;
const TESTERS = 4;

const step = (name, weight, arbitrary = fc.constant(0)) => ({
  weight,
  arbitrary: arbitrary.map((value) => [name, value]),
});
const place = fc.nat(11);
const steps = fc.array(
  fc.oneof(
    step('join', 4, place),
    step('leave', 2, place),
    step('select', 5, place),
    step('unselect', 1),
    step('remove', 2, place),
    step('launch', 2),
    step('message', 4),
    step('offer', 2),
    step('fireDirectly', 2),
    step('race', 4, fc.integer({ min: 1, max: 12 })),
    step('runAgain', 2, place),
    step('stop', 4),
    step('finish', 2),
    step('restart', 1, fc.constantFrom('SIGINT', 'SIGKILL')),
  ),
  { minLength: 40, maxLength: 60 },
);

/** Too long a chain for chance: a run of some tabs is repeated once one has gone, and after a restart. */
const RUN_AGAIN = [
  ...[0, 1, 2, 3].map((at) => ['join', at]),
  ...[3, 4, 5].map((at) => ['select', at]),
  ...[['fireDirectly'], ['finish'], ['unselect'], ['remove', 3], ['runAgain', 0], ['finish']],
  ...[['restart', 'SIGKILL'], ['runAgain', 0], ['finish']],
];

/** An admin, four testers' tabs and a hub, and who was meant to get what. */
class Room {
  selection = new Set();
  testers = Array.from({ length: TESTERS }, (_, index) => {
    const key = `the-key-of-tester-${index}`;
    return { key, id: getTokenId(key), name: `Tester ${index}`, heard: [] };
  });
  /** By a word in a message or a URL: the ids that it was for, unless it was for all. */
  audiences = new Map();
  runs = [];
  labels = new Map();
  env = { STARTGATE_HOME: createTempDirectory() };

  constructor(target) {
    this.target = target;
  }

  async open(port) {
    this.hub = await serveCli(port ? ['--port', String(port)] : [], { env: this.env });
    this.admin = await connectAdmin(this.hub);
    this.admin.socket.io.reconnection(false);
    this.admin.socket.on('tabs', ({ tabs }) => {
      for (const { id, user } of tabs) this.labels.set(id, new Set(this.labels.get(id)).add(user));
    });
  }

  get chosen() {
    return this.selection.size > 0 ? [...this.selection] : undefined;
  }

  word(tabs) {
    const word = `word${this.audiences.size}x`;
    this.audiences.set(word, tabs);
    return word;
  }

  /** A refusal is an answer too, but a fault of the hub's own is not. */
  async ask(command, payload) {
    const response = await this.admin.socket.emitWithAck(command, payload);
    expect(response.error ?? '').not.toContain("The hub's log");
    return response;
  }

  async join(at, again = at % 3 === 0) {
    const tester = this.testers[at % TESTERS];
    if (tester.socket?.connected) return;
    const socket = connectSocket(this.hub, { transports: ['websocket'], reconnection: false });
    tester.socket = socket;
    socket.onAny((_, payload) => tester.heard.push(JSON.stringify(payload) ?? ''));
    socket.on('clock', (ack) => ack(performance.now()));
    socket.on('enter', (_, ack) => ack(false));
    socket.on('navigate browser', (_, ack) => ack?.({ startedAt: performance.now(), stays: true }));
    const { key, name } = tester;
    socket.emit('join', { key, name, page: String(tester.heard.length), again });
    const answers = ['joined', 'removed'].map((event) =>
      waitForEvent(socket, event).then(() => event),
    );
    const staysOut = tester.removed === true && !again;
    expect(await Promise.race(answers)).toBe(staysOut ? 'removed' : 'joined');
    tester.removed = staysOut;
    if (staysOut) socket.disconnect();
    else await this.listed((tabs) => tabs.some(({ id }) => id === tester.id));
  }

  async listed(holds) {
    if (!holds(this.admin.tabs))
      await waitForEvent(this.admin.socket, 'tabs', ({ tabs }) => holds(tabs));
  }

  leave(at) {
    this.testers[at % TESTERS].socket?.disconnect();
  }

  select(at) {
    const tab = this.admin.tabs[at % this.admin.tabs.length];
    if (tab) this.selection.add(tab.id);
  }

  unselect() {
    this.selection.clear();
  }

  async remove(at) {
    const tab = this.admin.tabs[at % this.admin.tabs.length];
    if (!tab) return;
    await this.ask('remove tabs', { tabs: [tab.id] });
    await this.listed((tabs) => tabs.every(({ id }) => id !== tab.id));
    const tester = this.testers.find(({ id }) => id === tab.id);
    if (tester) tester.removed = true;
  }

  async launch() {
    // The list may still have a rerun's temporary tabs, so its length need not grow.
    const knownIds = new Set(this.admin.tabs.map(({ id }) => id));
    await this.ask('launch', { count: 3, browser: 'light' });
    await this.listed((tabs) => tabs.filter(({ id }) => !knownIds.has(id)).length >= 3);
  }

  message() {
    return this.ask('send message', { message: this.word(this.chosen), tabs: this.chosen });
  }

  offer() {
    const url = this.target.url + this.word(this.chosen);
    return this.ask('offer sign in', { url, tabs: this.chosen });
  }

  async start(request, tabs) {
    const { id } = await this.ask('start', { ...request, tabs, timeoutMs: 3000 });
    if (id) this.runs.push({ id, tabs, names: this.getNames(tabs) });
    return id;
  }

  getNames(ids) {
    return ids && this.admin.tabs.filter(({ id }) => ids.includes(id)).map(({ name }) => name);
  }

  fireDirectly() {
    const url = this.target.url + this.word(this.chosen);
    return this.start({ url, fire: 'direct', rounds: 1 }, this.chosen);
  }

  /** Goes on once the target has had so many requests, which leaves the run in mid-round. */
  async race(requests) {
    const light = this.admin.tabs.filter(({ kind }) => kind === 'light').map(({ id }) => id);
    const selected = light.filter((id) => this.selection.has(id));
    const until = this.target.seen.length + requests;
    const ended = waitForEvent(
      this.admin.socket,
      'run',
      ({ report }) => report.state !== 'running',
    );
    const tabs = selected.length > 1 ? selected : light;
    let running = await this.start({ url: this.target.url, rounds: 500 }, tabs);
    while (running && this.target.seen.length < until) {
      await Promise.race([once(this.target.events, 'request'), ended.then(() => (running = null))]);
    }
  }

  async runAgain(at) {
    const earlier = this.runs[at % this.runs.length];
    if (!earlier) return;
    const tabs = earlier.tabs ?? this.chosen;
    const { id } = await this.ask('run again', { id: earlier.id, tabs: this.chosen });
    if (id) this.runs.push({ id, tabs, names: this.getNames(tabs) });
  }

  /** Lets a direct fire, which has one round, come to its end. */
  async finish() {
    const ended = waitForEvent(
      this.admin.socket,
      'run',
      ({ report }) => report.state !== 'running',
    );
    const id = this.runs.at(-1)?.id;
    const { report } = id ? await this.ask('get run', { id }) : {};
    if (report?.state === 'running' && report.fire === 'direct') await ended;
  }

  stop() {
    return this.ask('stop', {});
  }

  async restart(signal) {
    const back = this.testers.flatMap(({ socket }, at) => (socket?.connected ? at : []));
    this.hub.child.kill(signal);
    await this.hub.ended;
    for (const { socket } of this.testers) socket?.disconnect();
    await this.open(this.hub.port);
    for (const at of back.reverse()) await this.join(at, false);
  }
}

function expectOnlyChosenHeard({ testers, audiences, labels }, tally) {
  for (const { id, heard } of testers) {
    for (const word of heard.join().match(/word\d+x/g) ?? []) {
      expect(audiences.get(word) ?? [id], word).toContain(id);
      if (audiences.get(word)) tally.heardWhenChosen++;
    }
    expect(labels.get(id)?.size ?? 1).toBe(1);
  }
}

async function expectReportsAddUp({ admin, runs }, tally) {
  const listed = (await admin.ask('list runs', { limit: 1000 })).runs;
  expect(listed.map(({ id }) => id).sort()).toEqual(runs.map(({ id }) => id).sort());
  for (const { id, names } of runs) {
    const { report } = await admin.ask('get run', { id });
    const { state, verdict, rounds, control, checks = [], findings } = report;
    expect(state).not.toBe('running');
    expect(listed.find((run) => run.id === id)).toMatchObject({ verdict, rounds: rounds.length });
    expect(rounds.map(({ number }) => number)).toEqual(rounds.map((_, index) => index + 1));
    expect(verdict === 'found').toBe(findings.some(({ severity }) => severity === 'fail'));
    if (state !== 'finished') expect(verdict).not.toBe('clean');
    const numbers = [...rounds, control ?? [], checks].flat().map(({ number }) => number);
    for (const finding of findings) {
      const named = [...finding.rounds, ...finding.evidence.map(({ round }) => round)];
      expect(numbers).toEqual(expect.arrayContaining(named));
    }
    for (const number of new Set([...numbers.slice(0, 1), ...numbers.slice(-2)])) {
      const { round } = await admin.ask('get round', { id, number });
      if (names) expect(names).toEqual(expect.arrayContaining(round.lanes.map(({ tab }) => tab)));
    }
    if (state !== 'finished' && findings.length > 0) tally.cutShortWithFindings++;
  }
}

test('no command reaches a tab that was not chosen, and every stored report adds up', async () => {
  const events = new EventEmitter().setMaxListeners(0);
  // Everyone gets one session, so that each round has a finding.
  const target = await startTarget((_, response) => {
    renderPage(response, 'Hello', { 'Set-Cookie': 'sid=5f0c1b7e9d3a42c8b6e1f0a7; HttpOnly' });
    events.emit('request');
  });
  const tally = { heardWhenChosen: 0, cutShortWithFindings: 0 };
  const holds = fc.asyncProperty(steps, async (sequence) => {
    const room = new Room({ ...target, events });
    await room.open();
    for (const [name, value] of [['launch'], ...sequence, ['stop']]) await room[name](value);
    expectOnlyChosenHeard(room, tally);
    await expectReportsAddUp(room, tally);
    room.hub.child.kill();
  });
  const { STARTGATE_TEST_SEED: seed = SEED } = process.env;
  await fc.assert(holds, {
    seed: Number(seed),
    numRuns: 5,
    examples: [[RUN_AGAIN]],
    endOnFailure: true,
  });
  expect(Math.min(...Object.values(tally))).toBeGreaterThan(0);
});

import { expect, test } from 'vitest';
import {
  getDoneTime,
  getPageObservation,
  isSilenceAmbiguous,
} from '../../server/gate/holding/page-done.ts';
import { PageMemory } from '../../server/gate/holding/page-memory.ts';
import { advanceProgress, createPageProgress } from '../../server/gate/holding/page-progress.ts';
import { WAITS } from '../../server/gate/holding/waits.ts';

const TIMEOUT_MS = 30_000;

/** A page that began at 0. Its methods take the instants of what happens. */
function open({ memory = new PageMemory(WAITS.newInRace), user = { at: 0 }, ...more } = {}) {
  const setting = { memory, user, timeoutMs: TIMEOUT_MS, held: true, awaitsUser: false, ...more };
  const progress = createPageProgress(setting, 0);
  const note = (kind, at, rest) => advanceProgress(progress, { kind, ...rest }, at);
  const ask = (name, at, fields) => {
    const [method, path] = name.split(' ');
    const request = {
      ...{ method, url: `http://shop.test${path}`, name, signature: name, gets: method === 'GET' },
      ...{ ofPage: true, app: true, held: true, arrivedAt: at, sentAt: at, ended: false },
      ...{ rank: 0, polls: false, depth: 0, likesBefore: 0, copiesBefore: 0, ...fields },
    };
    note('asked', at, { request });
    return request;
  };
  /** A request that is answered 10 ms later. */
  const call = (name, at, fields) => {
    const request = ask(name, at, fields);
    Object.assign(request, { reply: { at: at + 10, status: 200 }, ended: true });
    if (!request.polls) note('stirred', at + 10);
    return request;
  };
  /** The page of the same step in the next round. */
  const again = (other) => {
    memory.learn([getPageObservation(progress, getDoneTime(progress))]);
    return open({ memory, ...other });
  };
  return { progress, note, ask, call, again, doneAt: () => getDoneTime(progress) };
}

const streaming = (at, eventStream) => ({ reply: { at, status: 200, eventStream } });

test('a new page is given long, and a known one only time to act on its last reply', () => {
  const load = (page) => [page.call('GET /me', 100), page.call('GET /cart', 200)];
  const first = open();
  load(first);
  expect(first.doneAt()).toBe(210 + WAITS.newInRace);
  const second = first.again();
  load(second);
  expect(second.doneAt()).toBe(210 + WAITS.grace);
});

test('a page that has done only part of what it did before is waited for', () => {
  const first = open();
  first.call('GET /me', 100);
  first.call('POST /seen', 900);
  const second = first.again();
  second.call('GET /me', 100);
  expect(second.doneAt()).toBe(110 + WAITS.newInRace);
});

test.each([
  ['alone is a long poll on every page', false, 100 + WAITS.newInRace],
  ['in a race is still awaited on other pages', true, 100 + TIMEOUT_MS],
])('a read that got no answer %s', (_, held, instant) => {
  const longPolls = new Set();
  const [first, other] = [held, true].map((isHeld) =>
    open({ memory: new PageMemory(WAITS.newInRace, longPolls), held: isHeld }),
  );
  for (const page of [first, other]) page.ask('GET /news', 100);
  first.again();
  expect(other.doneAt()).toBe(instant);
});

test('a read that hung in a race is given one short wait alone, and no more', () => {
  const raced = open();
  raced.ask('GET /news', 100);
  const first = raced.again({ held: false });
  first.ask('GET /news', 100);
  expect(first.doneAt()).toBe(100 + WAITS.longPoll);
  const second = first.again({ held: false });
  second.ask('GET /news', 100);
  expect(second.doneAt()).toBe(100 + WAITS.known);
});

test('a page is never done while a request of its waits at the gate', () => {
  const page = open();
  page.ask('GET /me', 100, { sentAt: undefined });
  expect(page.doneAt()).toBe(Infinity);
});

test.each([
  ["a write's event stream", 'POST /chat', streaming(150, true), 100 + TIMEOUT_MS],
  ["a write's slow body", 'POST /export', streaming(150, false), 100 + TIMEOUT_MS],
  ['an unanswered read', 'GET /report', {}, 100 + TIMEOUT_MS],
  ['a read that is named as a long poll', 'GET /io?transport=polling', {}, 100 + WAITS.newInRace],
  ['a slow read of an opinion poll', 'GET /poll/7', {}, 100 + TIMEOUT_MS],
  ["a read's slow body", 'GET /feed', streaming(150, false), 150 + WAITS.stream],
  ['a static file', 'GET /logo', { app: false }, 100 + WAITS.load],
  ["a read's event stream", 'GET /events', streaming(150, true), 100 + WAITS.newInRace],
])('the wait for %s', (_, name, fields, instant) => {
  const page = open();
  page.ask(name, 100, fields);
  expect(page.doneAt()).toBe(instant);
});

test("a write's stream that outlasted one round is not waited for in the next", () => {
  const first = open();
  first.ask('POST /subscribe', 100, streaming(150, true));
  const second = first.again();
  second.ask('POST /subscribe', 100, streaming(150, true));
  expect(second.doneAt()).toBeLessThan(1000);
});

test('a read that is sent over and over stops keeping the page open', () => {
  const page = open();
  const polls = [100, 200, 300, 400, 500].map((at) => page.call('GET /poll', at).polls);
  expect(polls).toEqual([false, false, false, true, true]);
  expect(page.doneAt()).toBe(310 + WAITS.newInRace);
});

test('a page that never stops is given up, counting from its last new script', () => {
  const page = open();
  page.call('GET /a', 0);
  page.call('GET /late.js', 15_000, { app: false, script: true });
  expect(page.call('GET /b', 15_000 + WAITS.page).polls).toBe(false);
  expect(page.call('GET /c', 15_001 + WAITS.page).polls).toBe(true);
});

test('the time before a user acts is not held against the page', () => {
  const page = open({ awaitsUser: true });
  page.call('GET /a', 0);
  expect(page.call('POST /buy', 10 * WAITS.page).polls).toBe(false);
});

test('"until" keeps a page open up to the timeout, and no longer once its request has come', () => {
  const page = open({ until: 'GET /balance' });
  page.call('GET /me', 100);
  expect(page.doneAt()).toBe(110 + TIMEOUT_MS);
  page.call('GET /balance', 5000);
  expect(page.doneAt()).toBe(5010 + WAITS.newInRace);
});

test("a socket's first deliveries are progress, and a feed is not", () => {
  const page = open();
  for (const at of [100, 200, 300, 400, 500]) page.note('socket-delivered', at);
  expect(page.doneAt()).toBe(300 + WAITS.newInRace);
});

test("a page waits for its user's other tabs", () => {
  const user = { at: 0 };
  const [firstPage, other] = [open({ user }), open({ user })];
  other.call('POST /refresh', 700);
  expect(firstPage.doneAt()).toBe(710 + WAITS.newInRace);
});

test('a browser is asked once about a silence, which scripts that were busy start anew', () => {
  const page = open();
  page.call('GET /me', 100);
  expect(isSilenceAmbiguous(page.progress)).toBe(true);
  page.note('doubted', 2200);
  page.note('idled', 2210, { tookMs: 10 });
  expect([isSilenceAmbiguous(page.progress), page.doneAt()]).toEqual([false, 2210 + WAITS.grace]);
  page.note('idled', 5000, { tookMs: 2800 });
  expect([isSilenceAmbiguous(page.progress), page.doneAt()]).toEqual([
    true,
    5000 + WAITS.newInRace,
  ]);
});

import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { connectAdmin, waitForEvent, connectSocket, startHub } from '../support/hub.js';

async function joinedTab(hub, payload) {
  const socket = connectSocket(hub);
  socket.heard = [];
  socket.onAny((event, value) => socket.heard.push([event, value]));
  socket.emit('join', ...(payload ? [payload] : []));
  socket.joined = await waitForEvent(socket, 'joined');
  return socket;
}

test('a bare client that sends join is a tab, and the others are told of it', async () => {
  const hub = await startHub();
  const first = await joinedTab(hub);
  expect(first.joined.message).toBe('You have joined as Tab 1.');
  const told = waitForEvent(first, 'tabs here', ({ count }) => count === 2);
  const second = await joinedTab(hub);
  await told;
  expect(second.joined.count).toBe(2);
  expect(first.heard.filter(([event]) => event === 'joined')).toHaveLength(1);
  const left = waitForEvent(first, 'tabs here', ({ count }) => count === 1);
  second.disconnect();
  await left;
});

test("an admin's message and navigation reach every tab, and are logged", async () => {
  const hub = await startHub();
  const tabs = [await joinedTab(hub), await joinedTab(hub)];
  const { socket: admin } = await connectAdmin(hub);
  const all = (event) => Promise.all(tabs.map((tab) => waitForEvent(tab, event)));

  admin.emit('send message', { message: 'Hands off' });
  expect(await all('client message')).toEqual([{ message: 'Hands off' }, { message: 'Hands off' }]);
  const url = 'http://ann:hunter22@localhost:1/a?b=c#d';
  admin.emit('navigate', { url });
  expect(await all('navigate browser')).toEqual([{ url }, { url }]);

  expect(hub.logged.map((line) => JSON.parse(line))).toMatchObject([
    { msg: 'tab joined', address: '127.0.0.1' },
    { msg: 'tab joined', address: '127.0.0.1' },
    { msg: 'message sent', message: 'Hands off' },
    { msg: 'tabs navigated', url: 'http://localhost:1/a?b=c' },
  ]);
});

test('a message can go to chosen tabs alone', async () => {
  const hub = await startHub();
  const [ann, bob] = [await joinedTab(hub, { name: 'Ann' }), await joinedTab(hub, { name: 'Bob' })];
  const admin = await connectAdmin(hub);
  const { id } = (await admin.ready(2)).find(({ name }) => name === 'Ann');
  const first = [ann, bob].map((tab) => waitForEvent(tab, 'client message'));
  await admin.ask('send message', { message: 'For Ann', tabs: [id] });
  await admin.ask('send message', { message: 'For all' });
  expect(await Promise.all(first)).toEqual([{ message: 'For Ann' }, { message: 'For all' }]);
});

test.each(['javascript:alert(1)', 'file:///etc/hosts', 'data:text/html,x', ' ', 42])(
  'no tab is navigated to %s',
  async (url) => {
    const hub = await startHub();
    const tab = await joinedTab(hub);
    const admin = await connectAdmin(hub);
    const first = waitForEvent(tab, 'navigate browser');
    await expect(admin.ask('navigate', { url })).rejects.toThrow(
      /is not a (web address|URL)|"url" is wrong/,
    );
    await admin.ask('navigate', { url: 'https://localhost:1/' });
    expect(await first).toEqual({ url: 'https://localhost:1/' });
  },
);

test('the log holds neither the token nor a character that a terminal would act on', async () => {
  const hub = await startHub({ lan: true });
  const admin = await connectAdmin(hub);
  const message = `${hub.adminLink} ${hub.tabLink}\r\n\u001b[2J\u009b\u202e`;
  await admin.ask('send message', { message });
  const log = hub.logged.join('');
  expect(log).toContain('#token=[secret]');
  expect(log).toContain('#code=[secret]');
  expect(log).toMatch(/^[ -~]+\n$/);
});

test('messages past the size or the rate are refused, with the limit', async () => {
  const admin = await connectAdmin(await startHub());
  const message = 'x'.repeat(LIMITS.messageChars + 1);
  await expect(admin.ask('send message', { message })).rejects.toThrow(/2000/);
  const flood = Array.from({ length: 10 * LIMITS.messagesPerSecond }, () =>
    admin.ask('send message', { message: 'x' }),
  );
  await expect(Promise.all(flood)).rejects.toThrow(/at most 20 a second/);
});

test('a tab that floods the hub or sends too much is dropped, and the others stay', async () => {
  const hub = await startHub();
  const [flooder, heavy, calm] = [await joinedTab(hub), await joinedTab(hub), await joinedTab(hub)];
  const refusal = waitForEvent(flooder, 'refused');
  for (let i = 0; i < 5 * LIMITS.tabEventsPerSecond; i++)
    flooder.emit('visibility', { hidden: true });
  expect((await refusal).error).toMatch(/Too many events/);
  heavy.io.reconnection(false);
  heavy.emit('rename', { name: 'x'.repeat(LIMITS.socketPayloadBytes) });
  await waitForEvent(heavy, 'disconnect');
  expect(await (await connectAdmin(hub)).ready(1)).toMatchObject([{ name: calm.joined.name }]);
});

import { io, type Socket } from 'socket.io-client';
import { LISTENER_PATH, LISTENER_SOCKET_PATH } from '../../protocol/listener.ts';
import type { HubToTab, TabToHub } from '../../protocol/tab.ts';
import {
  behindListener,
  getIdentity,
  joinCode,
  generateRandomId,
  readStoredValue,
  storeValue,
} from './identity.ts';
import { readMessages, storeMessages } from './messages.ts';
import { fetchAll, navigateTab, openSecondWindow } from './navigate.ts';
import { hasSubdomains, isHubReachable, isReachable } from './reach.ts';
import { readStoredItems } from './stored-items.ts';
import * as view from './view.ts';

let page = generateRandomId();
/** Set when the tester of a removed tab asks to come back. */
let joinsAgain = false;

const socket: Socket<HubToTab, TabToHub> = io({
  path: behindListener ? LISTENER_SOCKET_PATH : undefined,
  auth: { code: joinCode() },
  // The gate carries only WebSockets. At the hub, polling is the fallback where they are blocked.
  transports: behindListener ? ['websocket'] : ['websocket', 'polling'],
  tryAllTransports: true,
  reconnectionDelay: 200,
  reconnectionDelayMax: 2000,
});

async function join(): Promise<void> {
  const subdomains = await hasSubdomains();
  const [{ origin }, { hidden }] = [location, document];
  const messages = readMessages();
  socket.emit('join', {
    ...getIdentity(),
    page,
    origin,
    subdomains,
    hidden,
    again: joinsAgain,
    messages,
  });
}

function goHome(): void {
  const home = readStoredValue('home');
  if (behindListener && home && /^https?:/.test(home)) location.replace(home);
}

function refused(stage: string, advice: string): void {
  view.showConnection('refused', 'Not connected');
  view.showStage(stage, advice);
}

function rename(name: string): void {
  view.showName(storeValue('name', name));
}

/** A name that is typed while the hub is out of reach is sent once the tab has joined again. */
function sendName(name: string): void {
  rename(name);
  storeValue('unsent-name', socket.connected ? '' : name);
  if (socket.connected) socket.emit('rename', { name });
}

socket.on('connect', () => void join());
socket.on('joined', ({ name, count, home, status, messages, signIn }) => {
  storeValue('home', home);
  const typed = readStoredValue('unsent-name');
  if (typed) sendName(typed);
  else rename(name);
  joinsAgain = false;
  view.getElement('join-again').hidden = true;
  view.showConnection('connected', 'Connected');
  view.showCount(count);
  storeMessages(messages);
  view.showMessages(messages, false);
  view.showTask({ status, signIn });
});
socket.on('disconnect', (reason) => {
  if (socket.active) view.showReconnecting();
  // Socket.IO does not retry after the hub has dropped it on purpose.
  else if (reason === 'io server disconnect') view.showConnection('refused', 'Not connected');
});
socket.on('connect_error', (error) => {
  if (!socket.active) return refused('Cannot join', error.message);
  view.showReconnecting();
  // A restarted hub no longer serves this origin, so the tab must return to the hub's own page.
  const home = readStoredValue('home');
  if (behindListener && home)
    void isHubReachable(new URL(home).origin).then((up) => up && goHome());
});
socket.on('refused', ({ event, error }) => {
  if (event !== 'join') return;
  refused('Cannot join', error);
  goHome();
});
socket.on('removed', () => {
  refused('Removed', 'An admin has removed this tab.');
  view.getElement('join-again').hidden = false;
  if (!readStoredValue('jar')) goHome();
});
socket.on('key taken', () => {
  storeValue('key', generateRandomId());
  storeValue('name', '');
  void join();
});

socket.on('tabs here', ({ count }) => view.showCount(count));
socket.on('client message', ({ message }) => {
  storeMessages([...readMessages(), message]);
  view.showMessages([message], true);
});
socket.on('status', (status) => view.showTask({ status }));
socket.on('sign in', (signIn) => view.showTask({ signIn }));
socket.on('sign in ended', () => view.showTask({ signIn: null }));
socket.on('renamed', ({ name }) => rename(name));
socket.on('clock', (ack) => ack(performance.now()));
socket.on('navigate browser', navigateTab);
socket.on('fetch', ({ requests }, ack) => void fetchAll(requests).then(ack));
// Only at the target's origin, since storage at the hub's origin may hold the admin token.
if (behindListener) {
  socket.on('read storage', ({ keys }, ack) => ack(readStoredItems(keys)));
  socket.on('set cookies', ({ lines }, ack) => {
    for (const line of lines) document.cookie = line;
    ack();
  });
}
socket.on('leave', goHome);
socket.on('enter', ({ url }, ack) => {
  void isReachable(new URL(url).origin).then((reachable) => {
    ack(reachable);
    if (reachable) location.replace(url);
  });
});

const nameBox = view.getElement<HTMLInputElement>('name');
nameBox.addEventListener('input', () => {
  const name = nameBox.value.trim();
  if (name) sendName(name);
});
nameBox.addEventListener('change', () => (nameBox.value = readStoredValue('name') ?? ''));
view.getElement('join-again').addEventListener('click', () => {
  joinsAgain = true;
  socket.disconnect().connect();
});
// Cache this page, so that the tab can return to it while the hub is down. Chrome caches a page
// separately when another site navigated to it, so it is fetched again here.
if (behindListener && !readStoredValue('jar')) fetch(LISTENER_PATH).catch(() => undefined);
view.getElement('second').hidden = behindListener;
view.getElement('second-window').addEventListener('click', () => openSecondWindow());
document.addEventListener('visibilitychange', () => {
  if (socket.connected) socket.emit('visibility', { hidden: document.hidden });
});

// The Back button may restore this page from the back/forward cache, with a dead socket.
addEventListener('pagehide', () => socket.disconnect());
addEventListener('pageshow', ({ persisted }) => {
  if (!persisted) return;
  page = generateRandomId();
  socket.connect();
});

import { io, type Socket } from 'socket.io-client';
import type {
  Command,
  HubInfo,
  HubToAdmin,
  Payload,
  Acknowledgement,
  Result,
  TabInfo,
} from '../../../protocol/admin.ts';
import { Atom } from '../ui/atom.ts';
import { reportWithControlNames, withControlNames } from './control-names.ts';
import { onTokenStored, readStoredToken, storeToken, takeTokenFromAddress } from './token.ts';

/** Loosely typed: `sendCommand` supplies each command's payload and response types. */
type Commands = Record<Command, (payload: unknown, ack: (response: unknown) => void) => void>;

export type Connection = 'no token' | 'refused' | 'connecting' | 'connected' | 'lost';

export const connection = new Atom<Connection>('no token');
export const hub = new Atom<HubInfo | undefined>(undefined);
export const tabs = new Atom<TabInfo[]>([]);
/** Whether the mirror lets testers reach only the origins that were named. */
export const exactOrigins = new Atom(false);
/** Goes up whenever what was read from history may be out of date. */
export const historyVersion = new Atom(0);

export const socket: Socket<HubToAdmin, Commands> = io({
  transports: ['websocket'],
  autoConnect: false,
  reconnectionDelay: 300,
  reconnectionDelayMax: 2000,
});

socket.on('connect', () => {
  connection.value = 'connected';
  historyVersion.value++;
});
socket.on('disconnect', (reason) => {
  connection.value = 'lost';
  tabs.value = [];
  // Socket.IO does not reconnect by itself after the server has disconnected it.
  if (reason === 'io server disconnect') socket.connect();
});
// The socket stays active while the hub is out of reach, and gives up when the hub refuses it.
socket.on('connect_error', () => (connection.value = socket.active ? 'lost' : 'refused'));
socket.on('hub', (info) => (hub.value = info));
socket.on('mirror', (limit) => (exactOrigins.value = limit.exactOrigins));
socket.on('tabs', (payload) => (tabs.value = payload.tabs));
socket.on('history changed', () => historyVersion.value++);

export function signIn(token: string): void {
  storeToken(token);
  socket.disconnect();
  socket.auth = { token };
  connection.value = 'connecting';
  socket.connect();
}

/** Connects with the token from the URL or from storage, and again if a new token arrives later. */
export function connectToHub(): void {
  const offer = (token: string | undefined): void => {
    if (token) signIn(token);
  };
  offer(takeTokenFromAddress() ?? readStoredToken());
  addEventListener('hashchange', () => offer(takeTokenFromAddress()));
  onTokenStored((token) => {
    if (!socket.connected) signIn(token);
  });
}

/** Sends a command to the hub. Rejects with the hub's error message if it is refused. */
export async function sendCommand<C extends Command>(
  command: C,
  payload: Payload<C>,
): Promise<Result<C>> {
  const lost = (): never => {
    throw new Error('The hub is out of reach. Check that it is running, then try again.');
  };
  // Socket.IO would queue the command until it reconnects, and a run could start unexpectedly.
  if (!socket.connected) lost();
  const response = (await socket
    .emitWithAck<Command>(command, payload)
    .catch(lost)) as Acknowledgement<C>;
  if (!response.ok) throw new Error(withControlNames(response.error));
  return 'report' in response
    ? { ...response, report: reportWithControlNames(response.report) }
    : response;
}

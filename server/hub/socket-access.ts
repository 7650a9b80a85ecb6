// Who may connect a socket to the hub, and which events each may then send.
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'socket.io';
import { LIMITS } from '../../protocol/limits.ts';
import { isToken } from '../support/tokens.ts';
import { createRateLimiter } from './rate-limit.ts';

export interface AccessRules {
  options: { token: string; code?: string };
  /** Requests that came through the gate, which has authenticated them as a tab's. */
  behindListener: WeakSet<IncomingMessage>;
}

export function isAdmin({ handshake, request }: Socket, rules: AccessRules): boolean {
  return !rules.behindListener.has(request) && isToken(handshake.auth.token, rules.options.token);
}

/** Undefined if the socket may connect. */
export function getAccessError(socket: Socket, rules: AccessRules): Error | undefined {
  const { options, behindListener } = rules;
  const { token, code } = socket.handshake.auth;
  if (isAdmin(socket, rules)) return undefined;
  if (token) return new Error('Wrong admin token. Use the admin link that the hub printed.');
  if (!options.code || behindListener.has(socket.request) || isToken(code, options.code))
    return undefined;
  return new Error('This hub needs its join code. Use the whole tab link that it printed.');
}

/** Disconnects a socket that sends more than `LIMITS.tabEventsPerSecond`. */
export function limitEventRate(socket: Socket): void {
  const isAllowed = createRateLimiter(LIMITS.tabEventsPerSecond);
  socket.use(([event], next) => {
    if (isAllowed()) return next();
    const error = `Too many events. A tab may send ${LIMITS.tabEventsPerSecond} a second.`;
    socket.emit('refused', { event, error });
    socket.disconnect(true);
  });
}

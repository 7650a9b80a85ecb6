import { io, type Socket } from 'socket.io-client';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import { LIGHT_AGENT } from '../launch/light-session.ts';
import type { LightSocket } from '../launch/light.ts';

export interface HubLink {
  origin: string;
  code?: string;
  token?: string;
}

/** Reads a tab link or an admin link, as a hub prints them. */
export function parseHubLink(text: string): HubLink {
  const link = /^\w+:\/\//.test(text.trim()) ? text.trim() : `http://${text.trim()}`;
  const url = URL.parse(link);
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new InputError('Cannot read that hub link. Use one that the hub printed, in quotes.');
  }
  const { origin, hash } = url;
  const fragment = new URLSearchParams(hash.slice(1));
  return {
    origin,
    code: fragment.get('code') ?? undefined,
    token: fragment.get('token') ?? undefined,
  };
}

/** Connects, and from then on reconnects by itself. */
export async function connectToHub(
  origin: string,
  auth: Omit<HubLink, 'origin'>,
  listen?: (socket: Socket) => void,
): Promise<Socket> {
  const socket = io(origin, {
    auth,
    transports: ['websocket'],
    forceNew: true,
    // Reconnect before an agent's tabs do: a restarted hub knows them only from the agent's `lend`.
    reconnectionDelay: 100,
    reconnectionDelayMax: 200,
  });
  listen?.(socket);
  try {
    await new Promise<void>((resolve, reject) =>
      socket.once('connect', resolve).once('connect_error', reject),
    );
    return socket;
  } catch (error) {
    // Socket.IO stops retrying only when the hub itself has refused the connection.
    const refused = !socket.active;
    socket.disconnect();
    if (refused) throw new InputError((error as Error).message);
    throw new InconclusiveError(
      `Cannot reach the hub at ${origin}. Start it, or correct the link.`,
    );
  }
}

export function connectLightTab({ origin, code }: HubLink): LightSocket {
  return io(origin, {
    auth: { code },
    transports: ['websocket'],
    forceNew: true,
    extraHeaders: { 'User-Agent': LIGHT_AGENT },
    reconnectionDelayMax: 2000,
  }) as LightSocket;
}

import type { Socket } from 'node:net';
import type { Hold } from '../holding/hold.ts';

/** What priming leaves to be done. */
export interface Primed {
  bytes: Buffer;
  /** How many of them may go ahead of the rest, since they finish nothing. */
  spare: number;
  /** Lets the connection carry on, once `bytes` have gone. */
  open(): void;
}

/** A connection whose requests need only `bytes`, written to the bare socket, to be whole. */
export interface PrimedConnection extends Primed {
  socket: Socket;
  holds: Hold[];
  delayMs: number;
}

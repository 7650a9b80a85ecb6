import { EventEmitter } from 'node:events';

type Listeners<Events> = { [E in keyof Events]: (...payload: never[]) => void };
type Heard<In> = In & {
  connect: () => void;
  connect_error: (error: Error) => void;
  disconnect: () => void;
};
type Listen<In> = <E extends keyof In & string>(event: E, listener: In[E]) => unknown;

/**
 * One end of a Socket.IO connection, or of a `createSocketPair`. It receives `In` and emits `Out` events.
 * A Socket.IO socket needs a cast, since the compiler cannot resolve its conditional types.
 */
export interface SocketEnd<In, Out extends Listeners<Out>> {
  readonly connected: boolean;
  emit<E extends keyof Out & string>(event: E, ...payload: Parameters<Out[E]>): unknown;
  on: Listen<Heard<In>>;
  once: Listen<Heard<In>>;
  off: Listen<Heard<In>>;
  disconnect(close?: boolean): unknown;
}

/** Two ends in one process. Nothing is copied, and an acknowledgement is a plain call. */
export function createSocketPair<A extends Listeners<A>, B extends Listeners<B>>(): [
  SocketEnd<A, B>,
  SocketEnd<B, A>,
] {
  const ears = [new EventEmitter(), new EventEmitter()] as const;
  let connected = true;
  // As over a network, a listener runs only after the code that emitted the event has finished.
  const emit = (ear: EventEmitter, event: string, payload: unknown[] = []): void =>
    queueMicrotask(() => ear.emit(event, ...payload));
  const end = <In, Out extends Listeners<Out>>(
    ownEmitter: EventEmitter,
    other: EventEmitter,
  ): SocketEnd<In, Out> => ({
    get connected() {
      return connected;
    },
    emit: (event, ...payload) => connected && emit(other, event, payload),
    on: (event, listener) => ownEmitter.on(event, listener as () => void),
    once: (event, listener) => ownEmitter.once(event, listener as () => void),
    off: (event, listener) => ownEmitter.off(event, listener as () => void),
    disconnect() {
      if (connected) for (const ear of ears) emit(ear, 'disconnect');
      connected = false;
    },
  });
  emit(ears[1], 'connect');
  return [end(ears[0], ears[1]), end(ears[1], ears[0])];
}

// What one proxied connection does in every dialect: sockets, backpressure, holds and closing.
import { type EventEmitter, once } from 'node:events';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import type { SqlStatement } from '../../../protocol/database.ts';
import { getErrorMessage } from '../../../protocol/errors.ts';
import { type Framing, FrameRelay, ProtocolError } from './frame-relay.ts';
import type { HeldStatement, ProxyEvents, ProxyOptions, ProxyUpstream } from './types.ts';

/** A held client is still read up to this length, so that its close is noticed. */
const MAX_BUFFERED_BYTES = 32 << 20;

/** One dialect's state for one connection. */
export interface WireSession {
  readonly fromClient: Framing;
  readonly fromServer: Framing;
  /** Whether the last thing that the client learned is that it gets no TLS. */
  readonly isTlsDeclined: boolean;
  /** The fatal error that a client can read during the handshake. */
  encodeError(message: string): Buffer;
}

/** The state that a proxy's connections share. */
export interface ConnectionHost extends EventEmitter<ProxyEvents> {
  readonly options: ProxyOptions;
  readonly connectionIds: Set<number>;
  readonly transactionIds: Set<number>;
  readonly inFlight: Set<SqlStatement>;
  connectionCount: number;
  tlsRefusalCount: number;
  upstreamError: string | undefined;
  /** Emits `connect` when it is open. */
  openServerSocket(): Duplex;
}

export class ProxyConnection {
  readonly #host: ConnectionHost;
  readonly #client: Duplex;
  readonly #session: WireSession;
  readonly #clientRelay: FrameRelay;
  readonly #serverRelay: FrameRelay;
  readonly #registration = Promise.withResolvers<void>();
  readonly #closing = Promise.withResolvers<void>();
  readonly closed = this.#closing.promise;
  readonly #unanswered = new Set<SqlStatement>();
  #server: Duplex | undefined;
  #id: number | undefined;
  #isRegistered = false;
  #isClientEnded = false;
  #isClosed = false;
  #settleHold: ((result: 'closed') => void) | undefined;

  constructor(
    host: ConnectionHost,
    client: Duplex,
    createSession: (connection: ProxyConnection) => WireSession,
  ) {
    this.#host = host;
    this.#client = client;
    this.#session = createSession(this);
    const onResume = (): void => this.#updateFlow();
    const onError = (error: unknown): void => this.#onRelayError(error);
    this.#clientRelay = new FrameRelay(this.#session.fromClient, {
      write: (bytes) => this.writeToServer(bytes),
      onResume,
      onError,
    });
    this.#serverRelay = new FrameRelay(this.#session.fromServer, {
      write: (bytes) => this.writeToClient(bytes),
      onResume,
      onError,
    });
    client.on('data', (chunk: Buffer) => {
      if (this.#isClosed) return;
      this.#clientRelay.push(chunk);
      this.#updateFlow();
    });
    client.on('drain', onResume).on('error', () => undefined);
    for (const event of ['end', 'close']) client.on(event, () => this.#onClientEnd());
  }

  get upstream(): ProxyUpstream {
    return this.#host.options.upstream;
  }

  writeToClient(bytes: Buffer): void {
    if (this.#client.writable) this.#client.write(bytes);
  }

  writeToServer(bytes: Buffer): void {
    if (this.#server?.writable) this.#server.write(bytes);
  }

  /** Never resolves if the server cannot be reached, since the connection is then closed. */
  connectToServer(): Promise<void> {
    const server = this.#host.openServerSocket();
    this.#attachServer(server);
    return new Promise((resolve) => server.once('connect', resolve));
  }

  /** Whether to start TLS with a server that does or does not offer it. */
  decideTls(isOffered: boolean): boolean {
    const { tls, isTlsOptional } = this.upstream;
    if (!tls || isOffered || isTlsOptional) return tls !== undefined && isOffered;
    throw new ProtocolError('the URL asks for TLS, but the server does not offer it');
  }

  async startTls(): Promise<void> {
    // The relay that called this first writes what precedes the handshake, and buffers the rest.
    await Promise.resolve();
    // Anyone on the path could have added such bytes, and they would pass for encrypted ones.
    if (this.#serverRelay.bufferedLength > 0)
      throw new ProtocolError('the server sent unencrypted data before the TLS handshake');
    const { host, tls } = this.upstream;
    const socket = (this.#server as Duplex).removeAllListeners('data').removeAllListeners('close');
    const secure = connectTls({ host, servername: isIP(host) ? undefined : host, ...tls, socket });
    this.#attachServer(secure);
    await once(secure, 'secureConnect');
  }

  /** Call it when the server has accepted the client. */
  register(id: number): void {
    if (this.#id !== undefined) return;
    const host = this.#host;
    this.#id = id;
    host.connectionIds.add(id);
    host.connectionCount++;
    Promise.try(() => host.options.onConnection?.(id)).then(
      () => {
        this.#isRegistered = true;
        this.#registration.resolve();
      },
      (error) => this.#fail(error),
    );
  }

  /**
   * Announces a statement, and calls `onForward` just before the server gets it. The result is the
   * action for the statement's first frame.
   */
  startStatement(
    text: Pick<SqlStatement, 'sql' | 'parameters'>,
    onForward: (statement: SqlStatement) => void,
  ): Promise<void> | undefined {
    if (this.#isClosed) return undefined;
    if (!this.#isRegistered)
      return this.#registration.promise.then(() => this.startStatement(text, onForward));
    const statement: SqlStatement = { connectionId: this.#id as number, sql: text.sql };
    if (text.parameters?.length) statement.parameters = text.parameters;
    const forward = (): void => {
      if (this.#isClosed) return;
      this.#host.inFlight.add(statement);
      onForward(statement);
    };
    let held: HeldStatement | undefined;
    let isInListener = true;
    this.#unanswered.add(statement);
    this.#host.emit('statement', statement, () => {
      if (!isInListener) throw new Error('hold() must be called within the "statement" listener.');
      return (held ??= this.#createHold());
    });
    isInListener = false;
    return held ? held.settled.then(forward) : void forward();
  }

  setTransactionState(isInTransaction: boolean): void {
    if (isInTransaction && !this.#isClosed) this.#host.transactionIds.add(this.#id as number);
    else this.#host.transactionIds.delete(this.#id as number);
  }

  answerStatement(statement: SqlStatement, isInTransaction: boolean): void {
    if (!this.#unanswered.delete(statement)) return;
    this.#host.inFlight.delete(statement);
    this.setTransactionState(isInTransaction);
    this.#host.emit('answer', statement, { isAnswered: !this.#isClosed, isInTransaction });
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#closing.resolve();
    this.#server?.destroy();
    // The server's last message, often a fatal error, may still be in the write buffer.
    this.#client.resume().end(() => this.#client.destroy());
    this.#settleHold?.('closed');
    for (const statement of this.#unanswered) this.answerStatement(statement, false);
    if (this.#id === undefined) return;
    this.setTransactionState(false);
    this.#host.connectionIds.delete(this.#id);
    this.#host.emit('disconnect', this.#id);
  }

  #createHold(): HeldStatement {
    const { promise, resolve } = Promise.withResolvers<'released' | 'closed'>();
    const settle = (result: 'released' | 'closed'): void => {
      if (this.#settleHold === settle) this.#settleHold = undefined;
      resolve(result);
    };
    this.#settleHold = settle;
    return { release: () => settle('released'), abort: () => this.close(), settled: promise };
  }

  #attachServer(server: Duplex): void {
    this.#server = server;
    server.on('data', (chunk: Buffer) => {
      if (this.#isClosed) return;
      this.#serverRelay.push(chunk);
      this.#updateFlow();
    });
    server.on('drain', () => this.#updateFlow()).on('close', () => this.close());
    server.on('error', (error) => (this.#id === undefined ? this.#fail(error) : this.close()));
  }

  #onClientEnd(): void {
    const isFirstCall = !this.#isClientEnded;
    this.#isClientEnded = true;
    if (isFirstCall && !this.#isClosed && this.#session.isTlsDeclined) this.#host.tlsRefusalCount++;
    if (this.#settleHold || !this.#server) this.close();
    else this.#updateFlow();
  }

  /**
   * Applies backpressure. Once the client has ended, it half-closes the server's side, since the
   * server finishes the statements that it has, and they are in flight until then.
   */
  #updateFlow(): void {
    const client = this.#client;
    const server = this.#server;
    const relay = this.#clientRelay;
    if (!server || this.#isClosed) return;
    setPaused(client, server.writableNeedDrain || relay.bufferedLength > MAX_BUFFERED_BYTES);
    setPaused(server, client.writableNeedDrain);
    if (!this.#isClientEnded) return;
    if (this.#settleHold) this.close();
    else if (!relay.isSuspended && server.writable) server.end();
  }

  #onRelayError(error: unknown): void {
    if (this.#isClosed) return;
    const isPeerFault = error instanceof ProtocolError || error instanceof RangeError;
    this.#fail(error);
    if (!isPeerFault) throw error;
  }

  #fail(error: unknown): void {
    if (this.#isClosed) return;
    // An AggregateError, from a host with several addresses, has a code and no message.
    const cause = getErrorMessage(error) || String((error as NodeJS.ErrnoException).code);
    if (this.#session.isTlsDeclined && this.#clientRelay.isSuspended) this.#host.tlsRefusalCount++;
    else if (this.#server) this.#host.upstreamError = cause;
    if (this.#id === undefined)
      this.writeToClient(this.#session.encodeError(`Startgate's database proxy failed: ${cause}`));
    this.close();
  }
}

function setPaused(stream: Duplex, isPaused: boolean): void {
  if (isPaused === stream.isPaused()) return;
  if (isPaused) stream.pause();
  else stream.resume();
}

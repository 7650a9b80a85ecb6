import type { Dialler, Connection } from '../upstream/dialler.ts';
import { toGateError } from '../upstream/failure.ts';
import type { Recording } from '../recording/recording.ts';
import { type Outgoing, type Sending, sendHttp1, sendHttp2 } from '../upstream/send.ts';

/** Shorter than any server's keep-alive, since a request lost to a closing connection is not resent. */
const IDLE_MS = 900;

/** Decides when a request that is not held starts, by calling `send`, and may wrap its streams. */
export type Interceptor = (request: Outgoing, send: () => Promise<Sending>) => Promise<Sending>;

/** Connections for the requests that are not held. */
export class Pool {
  interceptor: Interceptor | undefined;
  private readonly dialler: Dialler;
  private readonly idle = new Map<string, Map<Connection, () => void>>();
  private readonly sessions = new Map<string, Connection>();

  constructor(dialler: Dialler) {
    this.dialler = dialler;
  }

  /**
   * Starts an exchange's request, unless the exchange is cut off first. One that is `judged` takes a
   * new connection, so that a failure is the target's doing.
   */
  send(recording: Recording, hasBody: boolean, judged: boolean): Promise<Sending> {
    const start = (): Promise<Sending> => this.start(recording, hasBody, judged);
    return this.interceptor?.(recording.request, start) ?? start();
  }

  private async start(recording: Recording, hasBody: boolean, judged: boolean): Promise<Sending> {
    const { request } = recording;
    const { origin } = request;
    const reused = judged ? undefined : this.take(origin);
    const connection = reused ?? (await recording.connect(this.dialler, 'pass'));
    const sending = connection.session
      ? sendHttp2(connection.session, request, hasBody)
      : sendHttp1(connection.stream, request, connection.forwarder);
    if (connection.session) recording.protocol = 'h2';
    recording.cancel = () => sending.body.destroy();
    if (!connection.session) connection.stream.once('free', () => this.keep(origin, connection));
    else if (!reused) this.share(origin, connection);
    if (!reused) return sending;
    const response = sending.reply.catch((error) => Promise.reject(toGateError(error, 'stale')));
    return { body: sending.body, reply: response };
  }

  private take(origin: string): Connection | undefined {
    const shared = this.sessions.get(origin);
    if (shared?.session?.closed === false && !shared.session.destroyed) return shared;
    for (const [connection, wake] of this.idle.get(origin) ?? []) {
      wake();
      if (connection.stream.writable && connection.stream.readable) return connection;
    }
    return undefined;
  }

  private keep(origin: string, connection: Connection): void {
    const connections = this.idle.getOrInsertComputed(origin, () => new Map());
    const drop = (): void => {
      wake();
      connection.stream.destroy();
    };
    const timer = setTimeout(drop, IDLE_MS).unref();
    const wake = (): void => {
      clearTimeout(timer);
      connections.delete(connection);
      connection.stream.off('data', drop);
    };
    // Whatever an idle connection says, such as a 408, belongs to no request.
    connection.stream.on('data', drop);
    connections.set(connection, wake);
  }

  private share(origin: string, connection: Connection): void {
    const earlier = this.sessions.get(origin)?.session;
    // Deferred, so that a request just made on it has left; `close` lets those finish.
    if (earlier) setImmediate(() => earlier.close());
    this.sessions.set(origin, connection);
  }
}

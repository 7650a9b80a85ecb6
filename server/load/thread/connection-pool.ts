import { Dialler, type DialOptions } from '../../gate/upstream/dialler.ts';
import { GateError } from '../../gate/upstream/failure.ts';
import { Connection, Transfer } from './connection.ts';
import type { PreparedRequest } from './user-session.ts';

/** One user's idle connections, by origin. */
export type IdleConnections = Map<string, Connection[]>;

const MAX_SWEEP_MS = 100;
/** A target closes a connection for being idle only after this long. Sooner, it dropped the request. */
const MIN_IDLE_MS = 500;
/** As in a browser. Overlapping iterations open more, which are then closed. */
const MAX_IDLE_PER_ORIGIN = 6;

/** Sends the requests of one thread's users, each on that user's own connections. */
export class ConnectionPool {
  readonly dialler: Dialler;
  private readonly connections = new Set<Connection>();

  constructor(options: DialOptions) {
    this.dialler = new Dialler(options);
    setInterval(() => this.sweep(), Math.min(MAX_SWEEP_MS, options.timeoutMs / 10));
  }

  /** Resolves when the response has ended or failed. */
  send(request: PreparedRequest, idle: IdleConnections): Promise<Transfer> {
    const stack = idle.get(request.origin) ?? idle.getOrInsert(request.origin, []);
    let reused = stack.pop();
    for (; reused && !reused.isUsable; reused = stack.pop()) this.close(reused);
    const connection = reused ?? this.createConnection();
    return new Promise((resolve) => {
      const onEnd = (transfer: Transfer): void => {
        const isRetried = wasStale(transfer, connection);
        connection.idleSince = transfer.endedAt;
        connection.transfer = undefined;
        if (transfer.failure || stack.length === MAX_IDLE_PER_ORIGIN) {
          // undici is still inside the callback that ended the response.
          queueMicrotask(() => this.close(connection));
        } else stack.push(connection);
        resolve(isRetried ? this.send(request, idle) : transfer);
      };
      connection.send(new Transfer(request, onEnd));
    });
  }

  private createConnection(): Connection {
    const connection = new Connection(this.dialler);
    this.connections.add(connection);
    return connection;
  }

  private close(connection: Connection): void {
    this.connections.delete(connection);
    connection.close();
  }

  private sweep(): void {
    const { timeoutMs } = this.dialler;
    const deadline = performance.now() - timeoutMs;
    for (const { transfer } of this.connections) {
      if (!transfer || transfer.sentAt > deadline) continue;
      const what = transfer.status ? 'the response had not ended' : 'there was no answer';
      transfer.onResponseError(
        null,
        new GateError('timeout', `${what} after ${timeoutMs / 1000} s`),
      );
    }
  }
}

/** Whether the target closed an idle connection just as it was reused. Browsers then send again. */
function wasStale(
  { failure, status, sentAt, request }: Transfer,
  { idleSince }: Connection,
): boolean {
  if (!failure || status !== 0 || idleSince === undefined) return false;
  // Neither of these kinds reached the target's code.
  if (failure.kind === 'stale' || failure.kind === 'unsent') return true;
  return (
    failure.kind === 'dropped' && request.method === 'GET' && sentAt - idleSince >= MIN_IDLE_MS
  );
}

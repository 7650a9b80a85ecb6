import { EventEmitter } from 'node:events';
import { connect, createServer } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SqlStatement } from '../../../protocol/database.ts';
import { startListening } from '../../support/listen.ts';
import { type ConnectionHost, ProxyConnection } from './connection.ts';
import { MysqlSession } from './mysql.ts';
import { PostgresSession } from './postgres.ts';
import type { DatabaseProxy, ProxyEvents, ProxyOptions } from './types.ts';

/** A proxy without its listener. */
export class ProxyHost extends EventEmitter<ProxyEvents> implements ConnectionHost {
  readonly options: ProxyOptions;
  readonly connectionIds = new Set<number>();
  readonly transactionIds = new Set<number>();
  readonly inFlight = new Set<SqlStatement>();
  readonly #connections = new Set<ProxyConnection>();
  connectionCount = 0;
  tlsRefusalCount = 0;
  upstreamError: string | undefined;

  constructor(options: ProxyOptions) {
    super();
    this.options = options;
  }

  accept(client: Duplex): void {
    const isMysql = this.options.upstream.dialect === 'mysql';
    const Session = isMysql ? MysqlSession : PostgresSession;
    const connection = new ProxyConnection(this, client, (parent) => new Session(parent));
    this.#connections.add(connection);
    void connection.closed.then(() => this.#connections.delete(connection));
    // In MySQL's protocol the server speaks first.
    if (isMysql) void connection.connectToServer();
  }

  openServerSocket(): Duplex {
    const { host, port, socketPath } = this.options.upstream;
    return socketPath ? connect(socketPath) : connect({ host, port, noDelay: true });
  }

  closeConnections(): void {
    for (const connection of this.#connections) connection.close();
  }
}

/** Listens on loopback, and forwards each connection to `options.upstream`. */
export async function startDatabaseProxy(options: ProxyOptions): Promise<DatabaseProxy> {
  const host = new ProxyHost(options);
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) =>
    host.accept(client),
  );
  const address = { port: options.port, host: '127.0.0.1', flag: '--database-port' };
  const listener = await startListening(server, address);
  const close = (): Promise<void> => {
    host.closeConnections();
    return listener.close();
  };
  return Object.assign(host, { port: listener.port, close });
}

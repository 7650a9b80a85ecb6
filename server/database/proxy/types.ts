import type { EventEmitter } from 'node:events';
import type { ConnectionOptions } from 'node:tls';
import type { DatabaseDialect, SqlStatement } from '../../../protocol/database.ts';

/** The database server behind the proxy. */
export interface ProxyUpstream {
  dialect: DatabaseDialect;
  host: string;
  port: number;
  /** A Unix socket, used instead of `host` and `port`. */
  socketPath?: string;
  /** Set to use TLS towards the server. */
  tls?: ConnectionOptions;
  /** Continues without TLS if the server has none. */
  isTlsOptional?: boolean;
}

export interface ProxyOptions {
  upstream: ProxyUpstream;
  /** 0 picks a free port. */
  port: number;
  /**
   * Gets the server's id for each authenticated connection. No statement of that connection is
   * forwarded until a returned promise resolves. If it rejects, the connection is closed.
   */
  onConnection?: (connectionId: number) => Promise<void> | void;
}

export interface HeldStatement {
  /** Forwards the statement. Does nothing once the hold has settled. */
  release(): void;
  /** Closes the statement's connection, so the server never gets it. */
  abort(): void;
  /** Resolves once. After `closed`, the server never gets the statement. */
  settled: Promise<'released' | 'closed'>;
}

interface StatementOutcome {
  /** False if the connection closed first. */
  isAnswered: boolean;
  /** Whether the connection has an open transaction afterwards. */
  isInTransaction: boolean;
}

export interface ProxyEvents {
  /**
   * The server has not got `statement` yet. Calling `hold` within the listener keeps it, and all
   * that follows on its connection, at the proxy.
   */
  statement: [statement: SqlStatement, hold: () => HeldStatement];
  /** Follows each `statement` once, with the same object, which now has `rowCount` or `error`. */
  answer: [statement: SqlStatement, outcome: StatementOutcome];
  disconnect: [connectionId: number];
}

export interface DatabaseProxy extends EventEmitter<ProxyEvents> {
  readonly port: number;
  /** The ids of the open connections. */
  readonly connectionIds: ReadonlySet<number>;
  /** The ids of the connections whose last answer left a transaction open. */
  readonly transactionIds: ReadonlySet<number>;
  /** How many connections have authenticated, closed ones included. */
  readonly connectionCount: number;
  /** Forwarded and not yet answered. A held statement is not in it. */
  readonly inFlight: ReadonlySet<SqlStatement>;
  /** How many clients left at the point where the proxy declined TLS. */
  readonly tlsRefusalCount: number;
  /** Why the proxy last failed to reach the server, or to negotiate with it. */
  readonly upstreamError: string | undefined;
  /** Drops every connection. The server rolls back their transactions once it notices. */
  closeConnections(): void;
  /** Stops listening and drops every connection. */
  close(): Promise<void>;
}

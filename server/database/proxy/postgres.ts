// PostgreSQL's frontend/backend protocol, version 3.
import type { SqlStatement } from '../../../protocol/database.ts';
import { ByteReader } from './byte-reader.ts';
import type { ProxyConnection, WireSession } from './connection.ts';
import { type FrameAction, type Framing, NO_BYTES, ProtocolError } from './frame-relay.ts';
import { readBindParameters, readList } from './postgres-parameters.ts';
import { createPreparedCache } from './prepared-statements.ts';

const HEADER_LENGTH = 5;
const STARTUP_HEADER_LENGTH = 8;
const MAX_STARTUP_LENGTH = 10_004;
const SSL_REQUEST_CODE = 80877103;
const GSS_REQUEST_CODE = 80877104;
const TLS_HANDSHAKE_RECORD = 0x16;
const AUTHENTICATION_SASL = 10;
const SSL_REQUEST = Buffer.from('0000000804d2162f', 'hex');
const FLUSH = encodeMessage('H', NO_BYTES);

interface Prepared {
  sql: string;
  types: number[];
}

interface Portal extends Pick<SqlStatement, 'sql' | 'parameters'> {
  /** Set between a Bind and its first Execute. */
  bound?: Pending;
}

/** A client message whose response has not ended. */
interface Pending {
  /** The server ends its response to a `query` or a `sync` with ReadyForQuery. */
  type: 'query' | 'sync' | 'describe' | 'bound' | 'executing' | 'complete';
  statement?: SqlStatement;
  prepared?: Prepared;
  /** How many COPY streams the client had ended when it sent the message. */
  copyCount?: number;
}

export class PostgresSession implements WireSession {
  readonly #connection: ProxyConnection;
  readonly #prepared = createPreparedCache<string, Prepared>();
  readonly #portals = createPreparedCache<string, Portal>();
  #queue: Pending[] = [];
  #isStartingUp = true;
  /** Set while the one-byte response to the proxy's own SSLRequest is due. */
  #onTlsResponse: ((isOffered: boolean) => Promise<void>) | undefined;
  #isAuthenticated = false;
  #backendId = 0;
  #dataRowCount = 0;
  #copyCount = 0;
  #isCopyingIn = false;
  /** After an error in the extended protocol, the server skips messages until a Sync. */
  #isSkipping = false;
  isTlsDeclined = false;

  constructor(connection: ProxyConnection) {
    this.#connection = connection;
  }

  readonly fromClient: Framing = {
    getHeaderLength: () => (this.#isStartingUp ? STARTUP_HEADER_LENGTH : HEADER_LENGTH),
    getFrameLength: (buffer, offset) =>
      this.#isStartingUp
        ? this.#getStartupLength(buffer, offset)
        : getMessageLength(buffer, offset),
    getHeadLength: (buffer, offset) =>
      this.#isStartingUp || 'QPBEDC'.includes(getType(buffer, offset)) ? Infinity : HEADER_LENGTH,
    onFrame: (head) => (this.#isStartingUp ? this.#onStartup(head) : this.#onClientMessage(head)),
  };

  readonly fromServer: Framing = {
    getHeaderLength: () => (this.#onTlsResponse ? 1 : HEADER_LENGTH),
    getFrameLength: (buffer, offset) =>
      this.#onTlsResponse ? 1 : getMessageLength(buffer, offset),
    getHeadLength: (buffer, offset) => {
      const type = getType(buffer, offset);
      if (type === 'D') this.#dataRowCount++;
      return this.#onTlsResponse || 'CZERKtIsG'.includes(type) ? Infinity : 0;
    },
    isPassive: () => this.#isAuthenticated,
    onFrame: (head) => this.#onServerMessage(head),
  };

  encodeError(message: string): Buffer {
    return encodeMessage('E', Buffer.from(`SFATAL\0VFATAL\0C08006\0M${message}\0\0`));
  }

  #getStartupLength(buffer: Buffer, offset: number): number {
    // With sslnegotiation=direct, the client starts its TLS handshake without asking.
    if (buffer[offset] === TLS_HANDSHAKE_RECORD) this.isTlsDeclined = true;
    const length = buffer.readUInt32BE(offset);
    if (length >= STARTUP_HEADER_LENGTH && length <= MAX_STARTUP_LENGTH) return length;
    throw new ProtocolError('the client did not send an unencrypted PostgreSQL startup message');
  }

  /** A CancelRequest is forwarded like a StartupMessage, and the server then closes. */
  #onStartup(message: Buffer): FrameAction {
    const code = message.readUInt32BE(4);
    this.isTlsDeclined = code === SSL_REQUEST_CODE;
    if (code === SSL_REQUEST_CODE || code === GSS_REQUEST_CODE) {
      this.#connection.writeToClient(Buffer.from('N'));
      return NO_BYTES;
    }
    this.#isStartingUp = false;
    // The startup ends with a ReadyForQuery too.
    this.#queue.push({ type: 'sync' });
    return this.#connectToServer();
  }

  async #connectToServer(): Promise<void> {
    const connection = this.#connection;
    await connection.connectToServer();
    if (!connection.upstream.tls) return;
    await new Promise<void>((resolve) => {
      this.#onTlsResponse = async (isOffered) => {
        if (connection.decideTls(isOffered)) await connection.startTls();
        resolve();
      };
      connection.writeToServer(SSL_REQUEST);
    });
  }

  #onClientMessage(head: Buffer): FrameAction {
    const reader = new ByteReader(head, HEADER_LENGTH);
    switch (getType(head, 0)) {
      case 'Q':
        return this.#startStatement({ sql: reader.readCString() }, { type: 'query' });
      case 'P': {
        const name = reader.readCString();
        this.#prepared.set(name, { sql: reader.readCString(), types: readList(reader, 4) });
        // Parse takes table locks and may take the transaction's snapshot, so it waits with its Bind.
        return 'attach';
      }
      case 'B':
        return this.#onBind(reader);
      case 'E':
        return this.#onExecute(reader.readCString());
      case 'D': {
        if (reader.readBytes(1).toString() !== 'S') return undefined;
        this.#queue.push({ type: 'describe', prepared: this.#prepared.get(reader.readCString()) });
        return 'attach';
      }
      case 'C':
        if (reader.readBytes(1).toString() === 'S') this.#prepared.delete(reader.readCString());
        else this.#portals.delete(reader.readCString());
        return undefined;
      case 'S':
        if (!this.#isCopyingIn) this.#queue.push({ type: 'sync', copyCount: this.#copyCount });
        return undefined;
      case 'F':
        this.#queue.push({ type: 'query' });
        return undefined;
      case 'c':
      case 'f':
        this.#copyCount++;
        this.#isCopyingIn = false;
        return undefined;
      default:
        return undefined;
    }
  }

  /** A statement starts at its Bind, since that takes the snapshot of a SELECT. */
  #onBind(reader: ByteReader): FrameAction {
    const portalName = reader.readCString();
    const name = reader.readCString();
    const { sql, types } = this.#prepared.get(name) ?? { sql: `EXECUTE ${name}`, types: [] };
    const bound: Pending = { type: 'bound' };
    const portal = { sql, parameters: readBindParameters(reader, types), bound };
    this.#portals.set(portalName, portal);
    return this.#startStatement(portal, bound);
  }

  #onExecute(portalName: string): FrameAction {
    const portal: Portal = this.#portals.get(portalName) ?? { sql: `FETCH FROM ${portalName}` };
    const { bound } = portal;
    portal.bound = undefined;
    const index = bound ? this.#queue.lastIndexOf(bound) : -1;
    // Each further fetch from a portal is a statement of its own.
    if (!bound || index < 0) return this.#startStatement(portal, { type: 'executing' });
    // Results come in the order of the Execute messages.
    this.#queue.splice(index, 1);
    this.#queue.push(bound);
    bound.type = 'executing';
    return undefined;
  }

  #startStatement(text: Portal, pending: Pending): FrameAction {
    const wait = this.#connection.startStatement(text, (statement) => {
      pending.statement = statement;
      pending.copyCount = this.#copyCount;
      this.#queue.push(pending);
    });
    // The server buffers the results of a pipeline until its Sync, which now waits too.
    if (wait && this.#queue.findLast(({ type }) => type !== 'describe')?.type === 'executing')
      queueMicrotask(() => this.#connection.writeToServer(FLUSH));
    return wait;
  }

  #onServerMessage(head: Buffer): FrameAction {
    const type = getType(head, 0);
    if (this.#onTlsResponse) {
      const onTlsResponse = this.#onTlsResponse;
      this.#onTlsResponse = undefined;
      if (type !== 'S' && type !== 'N')
        throw new ProtocolError('the server did not answer the TLS request as PostgreSQL does');
      // The relay is suspended until the handshake ends, so it forwards no unencrypted byte.
      return onTlsResponse(type === 'S').then(() => NO_BYTES);
    }
    const reader = new ByteReader(head, HEADER_LENGTH);
    if (type === 'R' && !this.#isAuthenticated) return removeChannelBinding(head);
    if (type === 'K') this.#backendId = reader.readUIntBE(4);
    else if (type === 'C' || type === 'I') this.#onComplete(reader.readCString());
    else if (type === 's') this.#onComplete(`FETCH ${this.#dataRowCount}`);
    else if (type === 'E') this.#onError(readError(reader));
    else if (type === 'Z') this.#onReady(reader.readCString() !== 'I');
    else if (type === 't') this.#onParameterTypes(readList(reader, 4));
    else if (type === 'G') this.#onCopyIn();
    return undefined;
  }

  /** Looks only among the messages that the next ReadyForQuery ends. */
  #findPending(...types: Pending['type'][]): Pending | undefined {
    for (const pending of this.#queue) {
      if (types.includes(pending.type)) return pending;
      if (pending.type === 'sync' || pending.type === 'query') break;
    }
    return undefined;
  }

  #onComplete(tag: string): void {
    this.#dataRowCount = 0;
    const pending = this.#findPending('executing', 'query');
    const statement = pending?.statement;
    if (!statement) return;
    const count = tag.slice(tag.lastIndexOf(' ') + 1);
    if (/^\d+$/.test(count)) statement.rowCount = Number(count);
    if (pending.type === 'query') return;
    pending.type = 'complete';
    // The Sync commits an implicit transaction, which can still fail.
    const index = this.#queue.indexOf(pending);
    if (this.#queue[index + 1]?.type === 'sync') return;
    this.#queue.splice(index, 1);
    const isEnd =
      /^(?:COMMIT|ROLLBACK)$/.test(tag) && !/\b(?:to|and\s+chain)\b/i.test(statement.sql);
    this.#connection.answerStatement(statement, !isEnd);
  }

  #onError(error: SqlStatement['error']): void {
    this.#isCopyingIn = false;
    if (this.#isSkipping) return;
    const pending = this.#findPending('bound', 'executing', 'complete', 'query');
    this.#isSkipping = pending?.type !== 'query';
    if (!pending?.statement) return;
    pending.statement.error = error;
    delete pending.statement.rowCount;
  }

  #onReady(isInTransaction: boolean): void {
    this.#isAuthenticated = true;
    this.#connection.register(this.#backendId);
    this.#connection.setTransactionState(isInTransaction);
    for (let pending; (pending = this.#queue.shift());) {
      if (pending.statement) this.#connection.answerStatement(pending.statement, isInTransaction);
      if (pending.type === 'sync' || (pending.type === 'query' && !this.#isSkipping)) break;
    }
    this.#isSkipping = false;
    this.#dataRowCount = 0;
  }

  #onParameterTypes(types: number[]): void {
    const pending = this.#findPending('describe');
    if (!pending) return;
    if (pending.prepared) pending.prepared.types = types;
    this.#queue.splice(this.#queue.indexOf(pending), 1);
  }

  /** The server ignores a Sync during COPY FROM STDIN, and libpq sends one after every Execute. */
  #onCopyIn(): void {
    const copy = this.#findPending('executing');
    if (!copy) return;
    this.#isCopyingIn = copy.copyCount === this.#copyCount;
    this.#queue = this.#queue.filter(
      ({ type, copyCount }) => type !== 'sync' || copyCount !== copy.copyCount,
    );
  }
}

function getType(buffer: Buffer, offset: number): string {
  return String.fromCharCode(buffer[offset] as number);
}

function getMessageLength(buffer: Buffer, offset: number): number {
  const length = buffer.readInt32BE(offset + 1);
  if (length < 4) throw new ProtocolError(`a message has the invalid length ${length}`);
  return length + 1;
}

function encodeMessage(type: string, body: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_LENGTH, type);
  header.writeInt32BE(body.length + 4, 1);
  return Buffer.concat([header, body]);
}

function readError(reader: ByteReader): SqlStatement['error'] {
  const error = { code: '', message: '' };
  for (let field; (field = reader.readCString());) {
    if (field[0] === 'C') error.code = field.slice(1);
    if (field[0] === 'M') error.message = field.slice(1);
  }
  return error;
}

/**
 * A server offers SCRAM-SHA-256-PLUS over TLS. A client without TLS cannot bind to that channel,
 * and libpq takes the offer for an attack. Without it the client says that it supports no binding,
 * which the server accepts.
 */
function removeChannelBinding(message: Buffer): Buffer | undefined {
  const reader = new ByteReader(message, HEADER_LENGTH);
  if (reader.readUIntBE(4) !== AUTHENTICATION_SASL) return undefined;
  const mechanisms = reader
    .readBytes()
    .toString('latin1')
    .replace(/[^\0]*-PLUS\0/g, '');
  const code = message.subarray(HEADER_LENGTH, HEADER_LENGTH + 4);
  return encodeMessage('R', Buffer.concat([code, Buffer.from(mechanisms, 'latin1')]));
}

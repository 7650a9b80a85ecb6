// The command phase of the client/server protocol of MySQL and MariaDB.
import type { SqlStatement } from '../../../protocol/database.ts';
import { ByteReader, readLeniently } from './byte-reader.ts';
import type { ProxyConnection, WireSession } from './connection.ts';
import { type FrameAction, type Framing, NO_BYTES } from './frame-relay.ts';
import { MysqlHandshake } from './mysql-handshake.ts';
import { HEADER_LENGTH, MARKER, MAX_PAYLOAD_LENGTH, getPayloadLength } from './mysql-packets.ts';
import { type ParameterState, readParameters } from './mysql-parameters.ts';
import {
  type ResponseReader,
  type ResultSummary,
  readError,
  readPrepared,
  readResults,
  readRows,
  skipPacket,
} from './mysql-responses.ts';
import { createPreparedCache } from './prepared-statements.ts';

const COMMAND = {
  quit: 0x01,
  query: 0x03,
  fieldList: 0x04,
  processInfo: 0x0a,
  changeUser: 0x11,
  prepare: 0x16,
  execute: 0x17,
  sendLongData: 0x18,
  closeStatement: 0x19,
  resetStatement: 0x1a,
  fetch: 0x1c,
  resetConnection: 0x1f,
  bulkExecute: 0xfa,
};
/** MariaDB's id for the statement of the preceding COM_STMT_PREPARE. */
const LAST_PREPARED_ID = 0xffffffff;
/** MariaDB sends progress reports as ERR packets with this number. */
const PROGRESS_REPORT = 0xffff;
const ER_LOCK_DEADLOCK = 1213;
const STATUS_IN_TRANSACTION = 0x01;
const PARAMETER_COUNT_AVAILABLE = 0x08;
/** Enough for the counts and the status of an OK packet, and for most error messages. */
const RESPONSE_HEAD_LENGTH = 1024;
const MAX_LONG_DATA_LENGTH = 1 << 16;

interface Prepared extends ParameterState {
  sql: string;
  parameterCount: number;
}

/** A command whose response has not ended. */
interface Pending {
  reader: ResponseReader<ResultSummary | void>;
  statement?: SqlStatement;
  onEnd?: () => void;
}

export class MysqlSession implements WireSession {
  readonly #connection: ProxyConnection;
  readonly #handshake: MysqlHandshake;
  readonly #prepared = createPreparedCache<number, Prepared>();
  readonly #queue: Pending[] = [];
  /** Resolves when the last COM_STMT_PREPARE has been answered. Undefined after that. */
  #preparing: Promise<void> | undefined;
  #isClientContinuing = false;
  #isServerContinuing = false;
  /** The client sends the file of a LOAD DATA LOCAL, up to an empty packet. */
  #isUploading = false;
  #isInTransaction = false;

  constructor(connection: ProxyConnection) {
    this.#connection = connection;
    this.#handshake = new MysqlHandshake(connection);
  }

  readonly fromClient: Framing = {
    getHeaderLength: () => HEADER_LENGTH,
    getFrameLength,
    getHeadLength: () => (this.#isClientContinuing || this.#isUploading ? HEADER_LENGTH : Infinity),
    onFrame: (head) => this.#onClientPacket(head),
  };

  readonly fromServer: Framing = {
    getHeaderLength: () => HEADER_LENGTH,
    getFrameLength,
    getHeadLength: () => (this.#handshake.isDone ? RESPONSE_HEAD_LENGTH : Infinity),
    onFrame: (head) => this.#onServerPacket(head),
    isPassive: () => this.#handshake.isDone,
  };

  get isTlsDeclined(): boolean {
    return this.#handshake.isTlsDeclined;
  }

  encodeError(message: string): Buffer {
    return this.#handshake.encodeError(message);
  }

  #onClientPacket(head: Buffer): FrameAction {
    const length = getPayloadLength(head);
    const isContinuation = this.#isClientContinuing;
    this.#isClientContinuing = length === MAX_PAYLOAD_LENGTH;
    if (isContinuation) return undefined;
    if (this.#isUploading) return void (this.#isUploading = length > 0);
    // A command has the sequence id 0, and a client may send one before it is authenticated.
    if (head[3] === 0) return length > 0 ? this.#onCommand(head) : this.#expect(skipPacket());
    return this.#handshake.isDone ? undefined : this.#handshake.onClientPacket(head);
  }

  #onCommand(head: Buffer): FrameAction {
    const reader = new ByteReader(head, HEADER_LENGTH);
    const { capabilities } = this.#handshake;
    const command = reader.readUIntLE(1);
    switch (command) {
      case COMMAND.query:
        if (capabilities.hasQueryAttributes) readLeniently(() => skipQueryAttributes(reader));
        return this.#startStatement({ sql: reader.readBytes().toString() }, this.#readResults());
      case COMMAND.prepare:
        return this.#onPrepare(reader.readBytes().toString());
      case COMMAND.execute:
      case COMMAND.bulkExecute:
      case COMMAND.fetch:
      case COMMAND.sendLongData:
      case COMMAND.closeStatement:
      case COMMAND.resetStatement:
        return this.#onStatementCommand(command, reader);
      case COMMAND.changeUser:
      case COMMAND.resetConnection:
        this.#isInTransaction = false;
        this.#connection.setTransactionState(false);
        if (command === COMMAND.changeUser) return void this.#handshake.restart();
        return this.#expect(skipPacket());
      case COMMAND.fieldList:
        return this.#expect(readRows(capabilities));
      case COMMAND.processInfo:
        return this.#expect(this.#readResults());
      case COMMAND.quit:
        return undefined;
      default:
        return this.#expect(skipPacket());
    }
  }

  #onPrepare(sql: string): undefined {
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#preparing = promise;
    const onEnd = (): void => {
      if (this.#preparing === promise) this.#preparing = undefined;
      resolve();
    };
    const prepared: Prepared = { sql, parameterCount: 0, types: [], longData: new Map() };
    this.#prepared.set(LAST_PREPARED_ID, prepared);
    return this.#expect(this.#readPrepared(prepared), { onEnd });
  }

  *#readPrepared(prepared: Prepared): ResponseReader {
    const { id, parameterCount } = yield* readPrepared(this.#handshake.capabilities);
    prepared.parameterCount = parameterCount;
    this.#prepared.set(id, prepared);
  }

  /** `reader` is at the prepared statement's id. */
  #onStatementCommand(command: number, reader: ByteReader): FrameAction {
    const id = Buffer.concat([reader.readBytes(4)], 4).readUInt32LE();
    const prepared = this.#prepared.get(id);
    const sql = prepared?.sql ?? `EXECUTE ${id}`;
    switch (command) {
      case COMMAND.closeStatement:
        return void this.#prepared.delete(id);
      case COMMAND.sendLongData:
        return void (prepared && readLeniently(() => appendLongData(reader, prepared)));
      case COMMAND.resetStatement:
        prepared?.longData.clear();
        return this.#expect(skipPacket());
      case COMMAND.fetch:
        return this.#startStatement({ sql }, readRows(this.#handshake.capabilities));
      case COMMAND.bulkExecute:
        return this.#startStatement({ sql }, this.#readResults());
    }
    const execute = (): Promise<void> | undefined => {
      const parameters = prepared && this.#readExecuteParameters(reader, prepared);
      return this.#startStatement({ sql, parameters }, this.#readResults());
    };
    // The parameters can be read only once the server has said how many there are.
    return id === LAST_PREPARED_ID && this.#preparing ? this.#preparing.then(execute) : execute();
  }

  #readExecuteParameters(reader: ByteReader, prepared: Prepared): SqlStatement['parameters'] {
    const { hasQueryAttributes } = this.#handshake.capabilities;
    let count = prepared.parameterCount;
    readLeniently(() => {
      const flags = reader.readUIntLE(1);
      reader.skip(4);
      if (hasQueryAttributes && (count > 0 || flags & PARAMETER_COUNT_AVAILABLE))
        count = reader.readLengthEncoded();
    });
    const values = readParameters(reader, count, prepared, hasQueryAttributes);
    prepared.longData.clear();
    // Query attributes follow the parameters.
    return values.slice(0, prepared.parameterCount);
  }

  #readResults(): ResponseReader<ResultSummary> {
    return readResults(this.#handshake.capabilities, () => (this.#isUploading = true));
  }

  #startStatement(
    text: Pick<SqlStatement, 'sql' | 'parameters'>,
    reader: Pending['reader'],
  ): Promise<void> | undefined {
    return this.#connection.startStatement(text, (statement) =>
      this.#expect(reader, { statement }),
    );
  }

  #expect(reader: Pending['reader'], details?: Omit<Pending, 'reader'>): undefined {
    reader.next();
    this.#queue.push({ reader, ...details });
  }

  #onServerPacket(head: Buffer): FrameAction {
    if (!this.#handshake.isDone) return this.#handshake.onServerPacket(head);
    const isContinuation = this.#isServerContinuing;
    this.#isServerContinuing = getPayloadLength(head) === MAX_PAYLOAD_LENGTH;
    const pending = this.#queue[0];
    if (isContinuation || !pending) return undefined;
    const { reader, statement } = pending;
    if (head[HEADER_LENGTH] === MARKER.error) {
      const errorNumber = head.readUInt16LE(HEADER_LENGTH + 1);
      if (errorNumber === PROGRESS_REPORT) return undefined;
      // An ERR packet has no status. A deadlock rolls the transaction back, and other errors keep it.
      if (errorNumber === ER_LOCK_DEADLOCK) this.#isInTransaction = false;
      if (statement) statement.error = readError(head);
    } else {
      const { done, value: result } = reader.next(head);
      if (!done) return undefined;
      if (result) this.#isInTransaction = (result.status & STATUS_IN_TRANSACTION) !== 0;
      if (statement && result?.rowCount !== undefined) statement.rowCount = result.rowCount;
    }
    this.#queue.shift();
    pending.onEnd?.();
    if (statement) this.#connection.answerStatement(statement, this.#isInTransaction);
    return undefined;
  }
}

function getFrameLength(buffer: Buffer, offset: number): number {
  return HEADER_LENGTH + buffer.readUIntLE(offset, 3);
}

function skipQueryAttributes(reader: ByteReader): void {
  const count = reader.readLengthEncoded();
  reader.readLengthEncoded();
  readParameters(reader, count, { types: [], longData: new Map() }, true);
}

function appendLongData(reader: ByteReader, { longData }: Prepared): void {
  const index = reader.readUIntLE(2);
  const earlier = longData.get(index) ?? NO_BYTES;
  const length = Math.min(earlier.length + reader.remainingLength, MAX_LONG_DATA_LENGTH);
  longData.set(index, Buffer.concat([earlier, reader.readBytes()], length));
}

// Finds where the response to a MySQL command ends. Each reader is resumed with one packet at a time.
import type { SqlStatement } from '../../../protocol/database.ts';
import { ByteReader } from './byte-reader.ts';
import {
  type Capabilities,
  HEADER_LENGTH,
  MARKER,
  MAX_PAYLOAD_LENGTH,
  getPayloadLength,
} from './mysql-packets.ts';

const STATUS_MORE_RESULTS = 0x08;
const STATUS_CURSOR_EXISTS = 0x40;

/** An ERR packet ends any response, so a reader never gets one. */
export type ResponseReader<Result = void> = Generator<void, Result, Buffer>;

export interface ResultSummary {
  /** Undefined if the rows stay in a cursor. */
  rowCount: number | undefined;
  status: number;
}

/** Reads the results of a query or an execution. `onLocalFile` is told when the client is to upload. */
export function* readResults(
  capabilities: Capabilities,
  onLocalFile: () => void,
): ResponseReader<ResultSummary> {
  let rowCount: number | undefined;
  for (;;) {
    const packet = yield;
    const marker = packet[HEADER_LENGTH];
    if (marker === MARKER.localFile) {
      onLocalFile();
      continue;
    }
    const result =
      marker === MARKER.ok ? readOk(packet) : yield* readResultSet(packet, capabilities);
    // The OK that ends a CALL or a COMMIT does not hide the rows before it.
    rowCount = marker === MARKER.ok && result.rowCount === 0 ? (rowCount ?? 0) : result.rowCount;
    if (!(result.status & STATUS_MORE_RESULTS)) return { rowCount, status: result.status };
  }
}

function* readResultSet(first: Buffer, capabilities: Capabilities): ResponseReader<ResultSummary> {
  const reader = new ByteReader(first, HEADER_LENGTH);
  const columnCount = reader.readLengthEncoded();
  const hasDefinitions = !capabilities.hasOptionalMetadata || reader.readBytes(1)[0] !== 0;
  const status = yield* skipDefinitions(columnCount, hasDefinitions, capabilities);
  const result =
    status & STATUS_CURSOR_EXISTS ? { rowCount: 0, status } : yield* readRows(capabilities);
  return result.status & STATUS_CURSOR_EXISTS ? { ...result, rowCount: undefined } : result;
}

export function* readRows({ isEofDeprecated }: Capabilities): ResponseReader<ResultSummary> {
  for (let rowCount = 0; ; rowCount++) {
    const packet = yield;
    // A row starts with this marker only if its first value has 16 MB or more.
    if (packet[HEADER_LENGTH] === MARKER.eof && getPayloadLength(packet) < MAX_PAYLOAD_LENGTH)
      return { rowCount, status: isEofDeprecated ? readOk(packet).status : readEofStatus(packet) };
  }
}

/** Reads the response to COM_STMT_PREPARE. */
export function* readPrepared(
  capabilities: Capabilities,
): ResponseReader<{ id: number; parameterCount: number }> {
  const reader = new ByteReader(yield, HEADER_LENGTH + 1);
  const id = reader.readUIntLE(4);
  const columnCount = reader.readUIntLE(2);
  const parameterCount = reader.readUIntLE(2);
  reader.skip(3);
  const hasDefinitions = !capabilities.hasOptionalMetadata || reader.readBytes(1)[0] !== 0;
  for (const count of [parameterCount, columnCount])
    if (count > 0) yield* skipDefinitions(count, hasDefinitions, capabilities);
  return { id, parameterCount };
}

export function* skipPacket(): ResponseReader {
  yield;
}

/** Returns the status of the EOF packet after them, or 0 if there is none. */
function* skipDefinitions(
  count: number,
  hasDefinitions: boolean,
  { isEofDeprecated }: Capabilities,
): ResponseReader<number> {
  for (let index = 0; hasDefinitions && index < count; index++) yield;
  return isEofDeprecated ? 0 : readEofStatus(yield);
}

function readOk(packet: Buffer): ResultSummary {
  const reader = new ByteReader(packet, HEADER_LENGTH + 1);
  const rowCount = reader.readLengthEncoded();
  reader.readLengthEncoded();
  return { rowCount, status: reader.readUIntLE(2) };
}

function readEofStatus(packet: Buffer): number {
  return packet.readUInt16LE(HEADER_LENGTH + 3);
}

export function readError(packet: Buffer): NonNullable<SqlStatement['error']> {
  const text = packet.toString('utf8', HEADER_LENGTH + 3);
  if (!text.startsWith('#')) return { code: 'HY000', message: text };
  return { code: text.slice(1, 6), message: text.slice(6) };
}

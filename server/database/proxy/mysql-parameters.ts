// Values in MySQL's binary protocol, as text.
import { type ByteReader, readLeniently } from './byte-reader.ts';
import { formatBytes, formatFloat32 } from './format-bytes.ts';

const TYPE = { float: 4, double: 5, null: 6, timestamp: 7, date: 10, time: 11, datetime: 12 };
/** By type: TINY, SHORT, LONG, LONGLONG, INT24 and YEAR. */
const INTEGER_LENGTHS: Record<number, number> = { 1: 1, 2: 2, 3: 4, 8: 8, 9: 4, 13: 2 };
const UNSIGNED_FLAG = 0x8000;

/** What a prepared statement remembers between executions. */
export interface ParameterState {
  /** A client sends them only when they change. */
  types: number[];
  /** By index: values that COM_STMT_SEND_LONG_DATA sent ahead. */
  longData: Map<number, Buffer>;
}

/** `reader` is at the NULL bitmap. With query attributes, a name follows each type. */
export function readParameters(
  reader: ByteReader,
  count: number,
  state: ParameterState,
  hasNames: boolean,
): (string | null)[] {
  const parameters: (string | null)[] = [];
  if (count === 0) return parameters;
  readLeniently(() => {
    const nullBitmap = reader.readBytes(Math.ceil(count / 8));
    if (reader.readUIntLE(1) === 1) {
      state.types = [];
      while (state.types.length < count) {
        state.types.push(reader.readUIntLE(2));
        if (hasNames) reader.skip(reader.readLengthEncoded());
      }
    }
    for (const [index, type] of state.types.slice(0, count).entries()) {
      const longData = state.longData.get(index);
      const isNull = nullBitmap.readUInt8(index >> 3) & (1 << (index & 7));
      if (longData) parameters.push(formatBytes(longData, '0x'));
      else parameters.push(isNull ? null : readValue(reader, type));
    }
  });
  return parameters;
}

function readValue(reader: ByteReader, typeAndFlags: number): string | null {
  const type = typeAndFlags & 0xff;
  const integerLength = INTEGER_LENGTHS[type];
  if (integerLength) {
    const bytes = reader.readBytes(integerLength);
    const value =
      integerLength === 8 ? bytes.readBigUInt64LE() : BigInt(bytes.readUIntLE(0, integerLength));
    return String(typeAndFlags & UNSIGNED_FLAG ? value : BigInt.asIntN(integerLength * 8, value));
  }
  if (type === TYPE.null) return null;
  if (type === TYPE.float) return formatFloat32(reader.readBytes(4).readFloatLE());
  if (type === TYPE.double) return String(reader.readBytes(8).readDoubleLE());
  const bytes = reader.readBytes(reader.readLengthEncoded());
  if (![TYPE.date, TYPE.time, TYPE.datetime, TYPE.timestamp].includes(type))
    return formatBytes(bytes, '0x');
  // Trailing fields that are zero are left out.
  const fields = Buffer.concat([bytes], 12);
  if (type === TYPE.time) {
    const hours = fields.readUInt32LE(1) * 24 + fields.readUInt8(5);
    return `${fields[0] ? '-' : ''}${formatTime(hours, fields.subarray(6))}`;
  }
  const date = `${pad(fields.readUInt16LE(), 4)}-${pad(fields.readUInt8(2))}-${pad(fields.readUInt8(3))}`;
  return type === TYPE.date
    ? date
    : `${date} ${formatTime(fields.readUInt8(4), fields.subarray(5))}`;
}

/** `fields` has the minute, the second and the microseconds. */
function formatTime(hours: number, fields: Buffer): string {
  const microseconds = fields.readUInt32LE(2);
  const fraction = microseconds ? `.${pad(microseconds, 6)}` : '';
  return `${pad(hours)}:${pad(fields.readUInt8(0))}:${pad(fields.readUInt8(1))}${fraction}`;
}

function pad(value: number, length = 2): string {
  return String(value).padStart(length, '0');
}

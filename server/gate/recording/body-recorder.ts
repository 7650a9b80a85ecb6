import { getHeaderValue } from '../../../protocol/headers.ts';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Body, Header } from '../../../protocol/records.ts';
import { appendGrpcStatus, decodeBinary } from './decode-binary.ts';
import { decodeText, toPrintableText } from './decode-text.ts';
import { decompressBody } from './decompress.ts';

/** How many more bytes the round may record. */
export interface Budget {
  bytes: number;
}

const BINARY = /^(image\/(?!svg)|audio\/|video\/|font\/|application\/(zip|wasm|font|x-font))/i;

/** Keeps the start of a body as it passes, and reads it as text once the round is over. */
export class BodyRecorder {
  private readonly headers: readonly Header[];
  private readonly budget: Budget;
  private readonly binary: boolean;
  private readonly chunks: Buffer[] = [];
  /** For a socket: its messages, which the body has one to a line. */
  private readonly messages: Buffer[] = [];
  private kept = 0;
  private bytes = 0;
  private reading: Promise<Body> | undefined;
  whole = false;

  constructor(headers: readonly Header[], budget: Budget) {
    this.headers = headers;
    this.budget = budget;
    this.binary = BINARY.test(getHeaderValue(headers, 'content-type') ?? '');
  }

  /** Whether more of the body would add nothing to the record. */
  get full(): boolean {
    return this.kept < this.bytes;
  }

  add(chunk: Buffer, max: number = LIMITS.recordedBodyBytes): void {
    const room = Math.min(max - this.kept, this.budget.bytes);
    const skip = this.binary || this.full || room <= 0;
    this.bytes += chunk.length;
    if (skip) return;
    // A part of a large body would keep all of it in memory.
    const part = room < chunk.length ? Buffer.from(chunk.subarray(0, room)) : chunk;
    this.chunks.push(part);
    this.kept += part.length;
    this.budget.bytes -= part.length;
  }

  addMessage(message: Buffer): void {
    if (this.bytes > 0) this.add(Buffer.from('\n'));
    this.add(message);
    if (!this.full) this.messages.push(message);
  }

  /** A whole body is decoded once. */
  read(): Promise<Body> {
    return this.whole ? (this.reading ??= this.decode()) : this.decode();
  }

  private async decode(): Promise<Body> {
    const { bytes } = this;
    let partial: Body['partial'] = this.whole ? null : 'cut';
    if (bytes === 0) {
      const decoded = appendGrpcStatus(undefined, this.headers);
      return { text: '', ...(decoded !== undefined && { decoded }), bytes, partial };
    }
    if (this.binary) return { text: null, bytes, partial };
    if (this.full) partial = 'limit';

    const limit = Math.min(LIMITS.recordedBodyBytes, this.kept + Math.max(0, this.budget.bytes));
    const data = Buffer.concat(this.chunks);
    const plain =
      getHeaderValue(this.headers, 'content-encoding') === undefined
        ? { data, clipped: false }
        : await decompressBody(this.headers, data, limit, partial !== null);
    if (!plain) return { text: null, bytes, partial: 'encoding' };
    if (plain.clipped) partial = 'limit';
    this.budget.bytes -= plain.data.length - this.kept;
    const type = getHeaderValue(this.headers, 'content-type') ?? '';
    const text = /pdf/i.test(type) ? null : decodeText(plain.data, type, partial !== null);
    let decoded = this.messages.length > 0 ? this.decodeMessages() : decodeBinary(plain.data, type);
    // `decoded` stands for the whole body, so it must not replace one that could not be decoded.
    if (this.messages.length === 0 && (decoded !== undefined || plain.data.length === 0)) {
      decoded = appendGrpcStatus(decoded, this.headers);
    }
    return {
      text,
      ...(text === null && { printable: toPrintableText(plain.data) }),
      ...(decoded !== undefined && { decoded }),
      bytes,
      partial,
    };
  }

  private decodeMessages(): string | undefined {
    const lines = this.messages.map((message) => decodeBinary(message, ''));
    if (lines.every((line) => line === undefined)) return undefined;
    return this.messages.map((message, at) => lines[at] ?? toPrintableText(message)).join('\n');
  }
}

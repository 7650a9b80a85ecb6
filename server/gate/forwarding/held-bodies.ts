import { LIMITS } from '../../../protocol/limits.ts';
import type { TabRequest } from '../http/incoming-request.ts';
import type { Recording } from '../recording/recording.ts';
import { toGateError, GateError } from '../upstream/failure.ts';

const TOO_MANY = `The bodies of a round came to more than ${LIMITS.heldRoundBytes / 2 ** 20} MB, which is all that the gate holds, so some were not raced. Use fewer users, or smaller files.`;

/** Users' bodies differ a little in their fields. */
const SLACK_BYTES = 4096;

/** Reads the bodies of requests that are to wait, and keeps their sum within the limit. */
export class HeldBodies {
  private bytes = 0;
  private readonly spare: Buffer[] = [];
  private readonly warn: (message: string) => void;

  constructor(warn: (message: string) => void) {
    this.warn = warn;
  }

  /** Counts a request's body until its exchange ends. Gives the reason if there is no room for it. */
  reserve(from: TabRequest, recording: Recording): string | undefined {
    const size = getSize(from);
    if (size === 0) return undefined;
    if (this.bytes + size > LIMITS.heldRoundBytes) {
      this.warn(TOO_MANY);
      return TOO_MANY;
    }
    this.bytes += size;
    void recording.ended.then(() => (this.bytes -= size));
    return undefined;
  }

  /** A body of a known length is read straight into its place, so that it is in memory once. */
  async read(from: TabRequest, recording: Recording): Promise<Buffer> {
    const tooLarge = new GateError('abandoned', "The step's body is too large to hold.");
    const length = getSize(from);
    if (length > LIMITS.requestBodyBytes) throw tooLarge;
    const whole = length > 0 ? this.allocateSpace(length, recording) : undefined;
    const chunks: Buffer[] = [];
    let size = 0;
    try {
      for await (const chunk of from as AsyncIterable<Buffer>) {
        if (whole) chunk.copy(whole, size);
        else chunks.push(chunk);
        size += chunk.length;
        if (size > LIMITS.requestBodyBytes) throw tooLarge;
      }
    } catch (error) {
      throw toGateError(error, 'abandoned');
    }
    return whole?.subarray(0, size) ?? Buffer.concat(chunks);
  }

  /** The collector frees large buffers so late that two rounds' bodies would be in memory at once. */
  private allocateSpace(length: number, recording: Recording): Buffer {
    // The record of a smaller body is the body itself.
    if (length <= LIMITS.recordedBodyBytes) return Buffer.allocUnsafe(length);
    const used = this.spare.pop();
    const space = used && used.length >= length ? used : Buffer.allocUnsafe(length + SLACK_BYTES);
    void recording.ended.then(() => recording.failure ?? this.spare.push(space));
    return space;
  }
}

function getSize({ headers }: TabRequest): number {
  return Number(headers['content-length']) || 0;
}

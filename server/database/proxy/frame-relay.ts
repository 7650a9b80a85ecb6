/** A peer sent bytes that cannot be framed, or the proxy cannot serve the connection. */
export class ProtocolError extends Error {
  override name = 'ProtocolError';
}

/** The longest prefix of a frame that is buffered. The rest is streamed. */
const MAX_HEAD_BYTES = 1 << 20;

/** Drops a frame. */
export const NO_BYTES = Buffer.alloc(0);

/**
 * - `undefined` forwards the frame.
 * - `attach` forwards it too, but if the next frame of the chunk has to wait, it waits with it.
 * - A buffer is sent in place of the head.
 * - A promise suspends the relay until it resolves to the head's replacement, or to nothing.
 */
export type FrameAction = undefined | 'attach' | Buffer | Promise<Buffer | void>;

/** One direction of a wire protocol. A frame's header is at `offset`, and is complete. */
export interface Framing {
  getHeaderLength(): number;
  /** The header included. */
  getFrameLength(buffer: Buffer, offset: number): number;
  /** How much of the frame `onFrame` needs. With 0, it is asked once, and `onFrame` is not called. */
  getHeadLength(buffer: Buffer, offset: number): number;
  onFrame(head: Buffer): FrameAction;
  /** While true, `onFrame` only observes, so the peer need not wait for it. */
  isPassive?(): boolean;
}

export interface RelayOutput {
  write(bytes: Buffer): void;
  /** A suspended relay has caught up with its input. */
  onResume(): void;
  onError(error: unknown): void;
}

/** Forwards a byte stream in order, and shows each frame's head to a `Framing` first. */
export class FrameRelay {
  readonly #framing: Framing;
  readonly #output: RelayOutput;
  #chunks: Buffer[] = [];
  /** The buffered length at which the next frame can be read. */
  #requiredLength = 0;
  /** What is left to forward of the current frame. */
  #passLength = 0;
  /** How much of the buffered input is forwarded already. */
  #sentLength = 0;
  bufferedLength = 0;
  isSuspended = false;

  constructor(framing: Framing, output: RelayOutput) {
    this.#framing = framing;
    this.#output = output;
  }

  push(chunk: Buffer): void {
    if (this.#sentLength === this.bufferedLength && this.#framing.isPassive?.()) {
      this.#output.write(chunk);
      this.#sentLength += chunk.length;
    }
    this.#chunks.push(chunk);
    this.bufferedLength += chunk.length;
    if (!this.isSuspended) this.#drain();
  }

  #drain(): void {
    if (this.bufferedLength === 0 || this.bufferedLength < this.#requiredLength) return;
    const chunks = this.#chunks;
    const buffer = chunks.length === 1 ? (chunks[0] as Buffer) : Buffer.concat(chunks);
    try {
      const offset = this.#relayFrames(buffer);
      this.#chunks = offset < buffer.length ? [buffer.subarray(offset)] : [];
      this.bufferedLength = buffer.length - offset;
      this.#sentLength = Math.max(0, this.#sentLength - offset);
    } catch (error) {
      this.isSuspended = true;
      this.#output.onError(error);
    }
  }

  /** Returns the offset of the first byte that it did not consume. */
  #relayFrames(buffer: Buffer): number {
    const framing = this.#framing;
    let offset = 0;
    let unsentOffset = this.#sentLength;
    let attachedOffset: number | undefined;
    for (;;) {
      const passedLength = Math.min(this.#passLength, buffer.length - offset);
      this.#passLength -= passedLength;
      offset += passedLength;
      const availableLength = buffer.length - offset;
      this.#requiredLength = this.#passLength > 0 ? 1 : framing.getHeaderLength();
      if (availableLength < this.#requiredLength) break;
      const frameLength = framing.getFrameLength(buffer, offset);
      const headLength = Math.min(
        frameLength,
        framing.getHeadLength(buffer, offset),
        MAX_HEAD_BYTES,
      );
      this.#requiredLength = headLength;
      if (availableLength < headLength) break;

      const head = headLength > 0 ? buffer.subarray(offset, offset + headLength) : undefined;
      const action = head && framing.onFrame(head);
      const frameOffset = offset;
      offset += headLength;
      this.#passLength = frameLength - headLength;
      if (!head || action === undefined) attachedOffset = undefined;
      else if (action === 'attach') attachedOffset ??= frameOffset;
      else if (action instanceof Promise) {
        this.#write(buffer, unsentOffset, attachedOffset ?? frameOffset);
        this.#suspend(action, buffer.subarray(attachedOffset ?? frameOffset, frameOffset), head);
        return offset;
      } else {
        this.#write(buffer, unsentOffset, frameOffset);
        this.#write(action, 0, action.length);
        unsentOffset = offset;
        attachedOffset = undefined;
      }
    }
    this.#write(buffer, unsentOffset, offset);
    return offset;
  }

  #suspend(action: Promise<Buffer | void>, attached: Buffer, head: Buffer): void {
    this.isSuspended = true;
    this.#requiredLength = 0;
    action.then(
      (replacement) => {
        const bytes = Buffer.concat([attached, replacement ?? head]);
        this.#write(bytes, 0, bytes.length);
        this.isSuspended = false;
        this.#drain();
        this.#output.onResume();
      },
      (error) => this.#output.onError(error),
    );
  }

  #write(buffer: Buffer, start: number, end: number): void {
    if (end <= start) return;
    this.#output.write(end - start === buffer.length ? buffer : buffer.subarray(start, end));
  }
}

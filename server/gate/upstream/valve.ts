import { Duplex, type Writable } from 'node:stream';

type Done = (error?: Error | null) => void;

/** Resolves once `bytes` have been written, or have failed to be. */
export function waitUntilWritten(stream: Writable, bytes: Buffer): Promise<unknown> {
  return new Promise((resolve) => stream.write(bytes, resolve));
}

/**
 * Passes a connection through, but keeps what is written while it is shut. Node's own HTTP, TLS
 * and HTTP/2 code can so prepare a request's last bytes long before they are sent.
 */
export class Valve extends Duplex {
  private readonly inner: Duplex;
  private kept: Buffer[] | undefined;

  constructor(inner: Duplex) {
    // Ending or closing by itself would make TLS above it drop what a slow reader has yet to take.
    super({ allowHalfOpen: true, autoDestroy: false });
    this.inner = inner;
    inner.on('data', (chunk) => this.push(chunk) || inner.pause());
    inner.on('end', () => this.push(null));
    inner.on('error', (error) => this.destroy(error));
    inner.on('close', () => inner.readableEnded || this.destroy());
    // Whoever reads the valve sees its errors; before and after that they must not be fatal.
    this.on('error', () => undefined);
  }

  get keptWrites(): number {
    return this.kept?.length ?? 0;
  }

  shut(): void {
    this.kept ??= [];
  }

  /** Hands over what has been kept, for the caller to send. The valve stays shut. */
  takeKept(): Buffer {
    return Buffer.concat(this.kept?.splice(0) ?? []);
  }

  open(): void {
    const rest = this.takeKept();
    this.kept = undefined;
    if (rest.length > 0) this.inner.write(rest);
  }

  override _read(): void {
    this.inner.resume();
  }

  override _write(chunk: Buffer, _encoding: BufferEncoding, done: Done): void {
    // A late write, such as an HTTP/2 acknowledgement, must not fail a response that has come.
    if (!this.kept && this.inner.writable) return void this.inner.write(chunk, done);
    this.kept?.push(chunk);
    done();
  }

  override _final(done: Done): void {
    this.inner.end();
    done();
  }

  override _destroy(error: Error | null, done: Done): void {
    this.inner.destroy();
    done(error);
  }
}

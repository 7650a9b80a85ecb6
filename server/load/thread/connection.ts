import type { ClientHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { Client, type Dispatcher } from 'undici';
import { LIMITS } from '../../../protocol/limits.ts';
import type { Exchange, Failure, Header } from '../../../protocol/records.ts';
import { MAX_HEAD_BYTES } from '../../gate/http/headers.ts';
import type { Dialler } from '../../gate/upstream/dialler.ts';
import { GateError, toGateError } from '../../gate/upstream/failure.ts';
import type { HttpProxy } from '../../gate/upstream/http-proxy.ts';
import {
  getMinBodyBytes,
  openHttp2Stream,
  readHttp2Body,
  toHttp2Headers,
} from '../../gate/upstream/http2-stream.ts';
import { flattenPairs, type PreparedRequest } from './user-session.ts';

type HeaderValues = Record<string, string | string[] | undefined>;

/** As Chromium keeps an idle connection. A shorter `Keep-Alive` hint from the target wins. */
const KEEP_ALIVE_MS = 300_000;
const MIN_RELEASED_BYTES = 32 * 1024;

/** One request and its response. It is also undici's handler, which spares an object per request. */
export class Transfer implements Dispatcher.DispatchHandler {
  readonly request: PreparedRequest;
  /** Times are those of `performance.now()`. */
  readonly sentAt = performance.now();
  firstByteAt: number | undefined;
  endedAt = 0;
  protocol: Exchange['protocol'] = 'http/1.1';
  /** 0 until the response's head has come. */
  status = 0;
  /** By lower-case name. */
  headers: HeaderValues = {};
  /** Names and values in turn, as they were on the wire. */
  rawHeaders: (Buffer | string)[] = [];
  /** The body as it was on the wire, up to the recording limit. */
  readonly chunks: Buffer[] = [];
  /** Over HTTP/1.1: what the socket gave, of which `chunks` and `rawHeaders` are views. */
  private readonly socketReads: Buffer[] = [];
  bytes = 0;
  failure: Failure | null = null;
  private onEnd: ((transfer: Transfer) => void) | undefined;

  constructor(request: PreparedRequest, onEnd: (transfer: Transfer) => void) {
    this.request = request;
    this.onEnd = onEnd;
  }

  onRequestStart(): void {}

  onSocketRead(data: Buffer): void {
    if (this.bytes < LIMITS.recordedBodyBytes) this.socketReads.push(data);
  }

  onResponseStart(
    controller: { rawHeaders?: unknown },
    status: number,
    headers: HeaderValues,
  ): void {
    if (status < 200 || !this.onEnd) return;
    this.firstByteAt = performance.now();
    this.status = status;
    this.headers = headers;
    this.rawHeaders = controller.rawHeaders as Transfer['rawHeaders'];
  }

  onResponseData(_controller: unknown, chunk: Buffer): void {
    if (!this.onEnd) return;
    if (this.bytes < LIMITS.recordedBodyBytes) this.chunks.push(chunk);
    this.bytes += chunk.length;
  }

  onResponseError(_controller: unknown, error: unknown): void {
    if (!this.onEnd) return;
    const { kind, message } = toGateError(error, 'dropped');
    this.failure = { kind, message };
    this.onResponseEnd();
  }

  onResponseEnd(): void {
    const { onEnd } = this;
    if (!onEnd) return;
    this.endedAt = performance.now();
    this.onEnd = undefined;
    onEnd(this);
  }

  /**
   * Frees `chunks` and `rawHeaders`, which must not be read afterwards. Left to the garbage
   * collector, large responses cause a full collection every few hundred requests.
   */
  release(): void {
    if (this.bytes < MIN_RELEASED_BYTES) return;
    for (const { buffer, length } of this.socketReads) {
      // A read that is only part of its `buffer` may share it with another socket's.
      if (length > 0 && length === buffer.byteLength) (buffer as ArrayBuffer).transfer(0);
    }
  }
}

/** A connection to one origin, for one request at a time. It is opened by its first request. */
export class Connection {
  /** The request in flight. */
  transfer: Transfer | undefined;
  /** When its last response ended. Undefined until it has had one. */
  idleSince: number | undefined;
  private readonly dialler: Dialler;
  private stream: Duplex | undefined;
  private client: Client | undefined;
  private session: ClientHttp2Session | undefined;
  private forwarder: HttpProxy | undefined;
  private isClosed = false;

  constructor(dialler: Dialler) {
    this.dialler = dialler;
  }

  get isUsable(): boolean {
    return !this.isClosed && !this.stream?.destroyed && !this.session?.closed;
  }

  send(transfer: Transfer): void {
    this.transfer = transfer;
    if (this.stream) return this.dispatch(transfer);
    this.connect(transfer.request.origin)
      .then(() => (this.isClosed ? this.close() : this.dispatch(transfer)))
      .catch((error: unknown) => transfer.onResponseError(null, toGateError(error, 'unreachable')));
  }

  close(): void {
    this.isClosed = true;
    void this.client?.destroy();
    this.session?.destroy();
    this.stream?.destroy();
  }

  private async connect(origin: string): Promise<void> {
    const { stream, session, forwarder } = await this.dialler.dial(origin, 'pass');
    [this.stream, this.session, this.forwarder] = [stream, session, forwarder];
    if (session) return;
    let isHandedOver = false;
    this.client = new Client(origin, {
      // A connection that has closed is replaced as a whole, so undici gets only this one socket.
      connect(_options, callback) {
        if (isHandedOver)
          return callback(new GateError('stale', 'the connection had closed'), null);
        isHandedOver = true;
        queueMicrotask(() => callback(null, stream as Socket));
      },
      maxHeaderSize: MAX_HEAD_BYTES,
      keepAliveTimeout: KEEP_ALIVE_MS,
      // `ConnectionPool` has one timer for all requests.
      headersTimeout: 0,
      bodyTimeout: 0,
    });
    // By then undici reads the stream, so a `data` listener does not make it flow.
    this.client.once('connect', () =>
      stream.on('data', (data: Buffer) => this.transfer?.onSocketRead(data)),
    );
  }

  private dispatch(transfer: Transfer): void {
    const { client, session, forwarder } = this;
    const { origin, path, method, flatHeaders, body } = transfer.request;
    if (session) return dispatchHttp2(session, transfer);
    const headers = forwarder ? [...flatHeaders, ...forwarder.headers.flat()] : flatHeaders;
    // `blocking` matters only with pipelining, and costs a pass over undici's queue.
    client?.dispatch(
      { path: forwarder ? origin + path : path, method, body, headers, blocking: false },
      transfer,
    );
  }
}

function dispatchHttp2(session: ClientHttp2Session, transfer: Transfer): void {
  const { request } = transfer;
  const { method, body } = request;
  const fail = (error: unknown): void => transfer.onResponseError(null, error);
  transfer.protocol = 'h2';
  try {
    const headers = (request.http2Headers ??= toHttp2Headers(request));
    const stream = openHttp2Stream(session, headers, body !== undefined, fail, (head) => {
      const { status, headers: pairs } = head;
      transfer.onResponseStart({ rawHeaders: flattenPairs(pairs) }, status, groupHeaders(pairs));
      readHttp2Body(
        stream,
        getMinBodyBytes(method, head),
        (chunk) => transfer.onResponseData(null, chunk),
        (isComplete) =>
          isComplete ? transfer.onResponseEnd() : fail(new Error('the response broke off')),
      );
    });
    if (body) stream.end(body);
  } catch (error) {
    fail(error);
  }
}

function groupHeaders(pairs: Header[]): HeaderValues {
  const headers = Object.create(null) as HeaderValues;
  for (const [name, value] of pairs) {
    const earlier = headers[name];
    headers[name] = earlier === undefined ? value : [earlier, value].flat();
  }
  return headers;
}

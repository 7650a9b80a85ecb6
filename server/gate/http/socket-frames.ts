import type { Readable, Writable } from 'node:stream';
import * as ws from 'ws';
import { LIMITS } from '../../../protocol/limits.ts';

const OPCODES = { text: 1, binary: 2, close: 8, ping: 9, pong: 10 } as const;
/** RFC 6455, 7.4.1: stands for a close frame with no code, and is never sent. */
const NO_CODE = 1005;

/** A whole WebSocket message, or a control frame. */
export interface Frame {
  kind: keyof typeof OPCODES;
  data: Buffer;
  /** As a client sends it. */
  masked(): Buffer;
}

// ws exports its frame reader and writer, but its typings leave them out.
const { Receiver, Sender } = ws as unknown as {
  Receiver: new (options: object) => Writable;
  Sender: { frame(data: Buffer, options: object): Buffer[] };
};

export function createFrame(kind: Frame['kind'], data: Buffer): Frame {
  const options = { fin: true, mask: true, readOnly: true, opcode: OPCODES[kind] };
  return { kind, data, masked: () => Buffer.concat(Sender.frame(data, options)) };
}

/** Tells of each frame that `from` sends. After a frame that is not well formed, it tells no more. */
export function readFrames(
  stream: Readable,
  from: 'browser' | 'target',
  onFrame: (frame: Frame) => void,
  onError: () => void,
): void {
  const receiver = new Receiver({
    isServer: from === 'browser',
    maxPayload: LIMITS.requestBodyBytes,
    skipUTF8Validation: true,
  });
  const emit = (kind: Frame['kind'], data: Buffer): void => onFrame(createFrame(kind, data));
  receiver.on('message', (data: Buffer, binary: boolean) => emit(binary ? 'binary' : 'text', data));
  receiver.on('ping', (data: Buffer) => emit('ping', data));
  receiver.on('pong', (data: Buffer) => emit('pong', data));
  receiver.on('conclude', (code: number, reason: Buffer) => {
    const start = code === NO_CODE ? [] : [code >> 8, code & 0xff];
    emit('close', Buffer.concat([Buffer.from(start), reason]));
  });
  receiver.on('error', onError);
  stream.on('data', (chunk: Buffer) => receiver.writable && receiver.write(chunk)).resume();
}

// A proxied connection between two in-memory streams, so that a test decides where each chunk ends.
import { Duplex } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import { ProxyHost } from '../../../server/database/proxy/index.ts';

function createPeer() {
  const chunks = [];
  const stream = new Duplex({
    read() {},
    write(chunk, encoding, callback) {
      chunks.push(chunk);
      callback();
    },
  });
  return {
    stream,
    /** What the proxy has sent to this peer since the last call. */
    takeReceived: () => Buffer.concat(chunks.splice(0)),
    /** Sends `bytes` in chunks whose lengths cycle through `chunkLengths`. */
    async send(bytes, chunkLengths = [Infinity]) {
      for (let offset = 0, index = 0; offset < bytes.length; index++)
        stream.push(bytes.subarray(offset, (offset += chunkLengths[index % chunkLengths.length])));
      await setImmediate();
    },
  };
}

export function connectInMemory(upstream) {
  const [client, server] = [createPeer(), createPeer()];
  const proxy = new ProxyHost({ upstream });
  proxy.openServerSocket = () => {
    queueMicrotask(() => server.stream.emit('connect'));
    return server.stream;
  };
  const answers = [];
  proxy.on('answer', (statement, outcome) => answers.push({ ...statement, ...outcome }));
  proxy.accept(client.stream);
  return { proxy, client, server, answers };
}

export const joinBytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));

export function encodeInteger(value, length, order = 'LE') {
  const bytes = Buffer.alloc(length);
  bytes[`writeUInt${order}`](value, 0, length);
  return bytes;
}

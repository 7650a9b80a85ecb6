import { createServer } from 'node:http';
import { Duplex } from 'node:stream';

const CRLF = '\r\n';

/**
 * Node's HTTP server on streams in place of sockets, with one connection for each request. A
 * response is delivered once it is complete. An app stops with `req.socket.server.close()`.
 */
export class InMemoryServer {
  isListening = true;
  #server;

  constructor(app) {
    this.#server = createServer((req, res) => {
      // Node's own Date header comes from a cache of the real time.
      res.setHeader('Date', new Date().toUTCString());
      const { socket } = req;
      res.on('finish', () => socket.emit('response-finish'));
      app(req, res);
    });
    this.#server.close = () => {
      this.isListening = false;
    };
  }

  /** Resolves to `{ status, headers, body }`, and rejects if the app closes the connection first. */
  send({ method, path, headers }, body) {
    const { promise, resolve, reject } = Promise.withResolvers();
    const chunks = [];
    const socket = new Duplex({
      read() {},
      write(chunk, encoding, callback) {
        chunks.push(chunk);
        callback();
      },
    });
    socket.resetAndDestroy = socket.destroy;
    const onClose = () => reject(new Error('socket hang up'));
    socket.on('close', onClose);
    socket.on('response-finish', () => {
      resolve(parseResponse(Buffer.concat(chunks)));
      socket.off('close', onClose).destroy();
    });
    this.#server.emit('connection', socket);
    const lines = [`${method} ${path} HTTP/1.1`, ...headers.map((header) => header.join(': '))];
    socket.push(Buffer.concat([Buffer.from(lines.join(CRLF) + CRLF + CRLF, 'latin1'), body]));
    return promise;
  }
}

function parseResponse(bytes) {
  const headLength = bytes.indexOf(CRLF + CRLF);
  const [statusLine, ...lines] = bytes.toString('latin1', 0, headLength).split(CRLF);
  const body = bytes.subarray(headLength + 2 * CRLF.length);
  return {
    status: Number(statusLine.split(' ')[1]),
    headers: lines.map((line) => line.match(/^(.*?): (.*)$/s).slice(1)),
    body: lines.includes('Transfer-Encoding: chunked') ? decodeChunks(body) : body,
  };
}

function decodeChunks(bytes) {
  const chunks = [];
  for (let offset = 0; ;) {
    const start = bytes.indexOf(CRLF, offset) + CRLF.length;
    const size = parseInt(bytes.toString('latin1', offset, start), 16);
    if (!size) return Buffer.concat(chunks);
    chunks.push(bytes.subarray(start, start + size));
    offset = start + size + CRLF.length;
  }
}

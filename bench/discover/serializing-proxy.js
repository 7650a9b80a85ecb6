import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { startListening } from '../../server/support/listen.ts';

/** Passes one whole request at a time to `target`, so that no race in the app can show. */
export async function startSerializingProxy(target) {
  let queue = Promise.resolve();
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request).catch(() => undefined);
    if (!body) return;
    const { method, url, headers } = request;
    const forward = () =>
      new Promise((resolve, reject) => {
        const upstream = http.request(target + url, { method, headers }, (reply) => {
          response.writeHead(reply.statusCode, reply.rawHeaders);
          buffer(reply).then((bytes) => resolve(response.end(bytes)), reject);
        });
        upstream.on('error', reject).end(body);
      });
    queue = queue.then(forward).catch(() => response.destroy());
  });
  const { port, close } = await startListening(server, { port: 0, host: '127.0.0.1' });
  return { target: `http://localhost:${port}`, close };
}

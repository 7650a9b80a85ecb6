import type { Duplex } from 'node:stream';
import type { Header } from '../../../protocol/records.ts';
import type { Hold } from '../holding/hold.ts';
import { endToEnd, omitHeaders } from '../http/headers.ts';
import type { MirrorMap } from '../http/mirror-map.ts';
import type { Recording } from '../recording/recording.ts';
import type { Connection, Dialler } from '../upstream/dialler.ts';
import { type UpstreamResponse, sendHttp1 } from '../upstream/send.ts';
import { type MessageHooks, SocketMessages } from './socket-messages.ts';

interface TunnelOptions {
  dialler: Dialler;
  mirror?: MirrorMap;
  /** In which the handshake waits for a wave. */
  hold?: Hold;
  /** Without these, the bytes pass unread. */
  messages?: MessageHooks;
  /** Sends the handshake in a `hurry` step that has an exit point, which may withhold it. */
  carry?: (send: (onSent?: () => void) => Promise<Handshake>) => Promise<Handshake>;
}

/** Answers on a socket that Node's HTTP server has handed over, and closes it. */
export function refuseTunnel(socket: Duplex, status: string, extra: readonly Header[] = []): void {
  // Unread, it would never learn that the other side has closed too.
  socket
    .resume()
    .end(formatResponseHead(status, [...extra, ['Content-Length', '0'], ['Connection', 'close']]));
}

export function formatResponseHead(status: string, headers: readonly Header[]): Buffer {
  const lines = headers.map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`HTTP/1.1 ${status}\r\n${lines.join('')}\r\n`, 'latin1');
}

/** Passes a WebSocket through. Its handshake is recorded, since it may set a cookie. */
export async function openTunnel(
  browser: Duplex,
  recording: Recording,
  { dialler, mirror, hold, messages, carry = (send) => send() }: TunnelOptions,
): Promise<void> {
  const mapped = (headers: Header[]): Header[] =>
    mirror?.response(headers, recording.request.path) ?? headers;
  recording.requestBody.whole = true;
  browser.once('close', () => {
    hold?.leave();
    recording.abandon('The tab left.');
  });
  try {
    const [response, connection] = await (hold
      ? whenReleased(recording, hold)
      : carry((onSent) => atOnce(recording, dialler, onSent)));
    const greetings = recording.answer(response);
    recording.finish();
    const status = `${response.status} ${response.statusText}`;
    const { upgraded } = response;
    if (!upgraded || !connection || browser.destroyed) {
      connection?.socket.destroy();
      return refuseTunnel(
        browser,
        status,
        mapped(omitHeaders(endToEnd(response.headers), 'content-length')),
      );
    }
    browser.write(formatResponseHead(status, mapped(response.headers)));
    browser.once('close', () => connection.stream.end());
    // Ended, not destroyed, so that the target's last frames still reach the browser.
    const endBrowser = (): void => void browser.end().resume();
    upgraded.once('close', endBrowser).pipe(browser);
    if (!messages) return void browser.pipe(connection.stream);
    const detachBrowser = (): void =>
      void upgraded.off('close', endBrowser).unpipe(browser).resume();
    new SocketMessages(connection, greetings, messages, detachBrowser).listen(browser, upgraded);
  } catch (error) {
    recording.fail(error);
    refuseTunnel(browser, '502 Bad Gateway');
  }
}

type Handshake = [UpstreamResponse, Connection | undefined];

async function whenReleased(recording: Recording, hold: Hold): Promise<Handshake> {
  recording.cancel = () => hold.cancel?.();
  hold.arrive({ ...recording.request, body: Buffer.alloc(0) }, (at) => recording.sent(at));
  return [await hold.reply, hold.connection];
}

async function atOnce(
  recording: Recording,
  dialler: Dialler,
  onSent?: () => void,
): Promise<Handshake> {
  const connection = await recording.connect(dialler, 'upgrade');
  recording.cancel = () => connection.stream.destroy();
  const { body, reply } = sendHttp1(connection.stream, recording.request, connection.forwarder);
  recording.sent(performance.now());
  body.end();
  onSent?.();
  return [await reply, connection];
}

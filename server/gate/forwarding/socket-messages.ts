import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Hold } from '../holding/hold.ts';
import type { PendingSend } from '../holding/page-exit.ts';
import type { VisitRequest } from '../holding/visit-request.ts';
import type { Visit } from '../holding/visit.ts';
import { createFrame, type Frame, readFrames } from '../http/socket-frames.ts';
import type { BodyRecorder } from '../recording/body-recorder.ts';
import type { Recording } from '../recording/recording.ts';
import type { Connection } from '../upstream/dialler.ts';

/** How a socket's messages become part of a round. */
export interface MessageHooks {
  /** The visit that its page is in at this moment, if any. */
  visit(): Visit | undefined;
  /** Whether a message is to be dropped. */
  refuses(): boolean;
  /**
   * Makes a message one of the visit's requests. Gives the hold in which it is to wait, and how long
   * the next message is to wait for its response.
   */
  admit(
    visit: Visit,
    message: Buffer,
  ): { recording: Recording; request?: VisitRequest; hold?: Hold; responseWaitMs: number };
}

/** Heartbeat messages, of Engine.IO and of apps themselves. Holding one back could end the session. */
const HEARTBEAT = /^(\d(probe)?|\s*|"?p[io]ng"?|\{\s*"\w+"\s*:\s*"(p[io]ng|heartbeat)"[^{}]*\})$/i;
const HEARTBEAT_BYTES = 200;
/** A tab that has more waiting than this is not read from until they have gone. */
const QUEUED_FRAMES = 1000;
/** RFC 6455, 7.4.1: the close code 1001, which a browser sends when its page is left. */
const GOING_AWAY = createFrame('close', Buffer.from([0x03, 0xe9]));

/** Holds and records the messages of one WebSocket. Each leaves in a wave of its own, in order. */
export class SocketMessages {
  private readonly connection: Connection;
  private readonly hooks: MessageHooks;
  private readonly detachBrowser: () => void;
  /** Once a page exit has taken a message, no later one is sent: it would arrive out of order. */
  private state: 'open' | 'intercepted' | 'disconnected' = 'open';
  private readonly queue: Frame[] = [];
  private browser: Duplex | undefined;
  private held: Hold | undefined;
  /** Runs while the next message waits for the response to the latest. */
  private responseTimer: NodeJS.Timeout | undefined;
  /** The latest message that was sent, and where the target's messages since then are recorded. */
  private sent: Recording | undefined;
  private replies: BodyRecorder | undefined;

  /**
   * `greetings` records what the target sends before the tab's first message. `detachBrowser` stops
   * passing the target's frames, and its closing, to the tab.
   */
  constructor(
    connection: Connection,
    greetings: BodyRecorder,
    hooks: MessageHooks,
    detachBrowser: () => void,
  ) {
    this.detachBrowser = detachBrowser;
    this.connection = connection;
    this.replies = greetings;
    this.hooks = hooks;
  }

  listen(browser: Duplex, target: Duplex): void {
    this.browser = browser;
    const visit = this.hooks.visit();
    visit?.note({ kind: 'socket-opened' });
    browser.once('close', () => {
      visit?.note({ kind: 'socket-closed' });
      this.held?.leave();
    });
    browser.once('end', () => {
      if (this.responseTimer) this.stopWaiting();
      if (this.queue.length === 0 && !this.held) browser.end();
    });
    readFrames(
      browser,
      'browser',
      (frame) => this.fromTab(frame),
      () => browser.destroy(),
    );
    readFrames(
      target,
      'target',
      (frame) => this.fromTarget(frame),
      () => undefined,
    );
  }

  private fromTab(frame: Frame): void {
    if (this.state === 'disconnected') {
      if (frame.kind === 'close') this.browser?.end();
      return;
    }
    // Not while a message is half sent.
    if (isHeartbeat(frame) && this.held?.state !== 'priming') return this.write(frame);
    const isMessage = frame.kind !== 'close' && !isHeartbeat(frame);
    if (isMessage && (this.state === 'intercepted' || this.hooks.refuses())) return;
    if (this.queue.push(frame) > QUEUED_FRAMES) this.browser?.pause();
    this.sendNext();
  }

  private fromTarget(frame: Frame): void {
    const visit = this.hooks.visit();
    if (!visit || isHeartbeat(frame)) return;
    const { sent } = this;
    if (sent && sent.endedAt === undefined) {
      this.replies = sent.answerMessage(performance.now());
    }
    this.replies?.addMessage(frame.kind === 'close' ? closeLine(frame) : frame.data);
    visit.note({ kind: 'socket-delivered' });
    visit.changed();
    if (this.responseTimer) this.stopWaiting();
  }

  private stopWaiting(): void {
    clearTimeout(this.responseTimer);
    this.responseTimer = undefined;
    this.sendNext();
  }

  private sendNext(): void {
    for (let frame; !this.held && !this.responseTimer && (frame = this.queue.shift());) {
      const visit = frame.kind === 'close' || isHeartbeat(frame) ? undefined : this.hooks.visit();
      if (visit) this.send(frame, visit);
      else this.write(frame);
    }
    if (this.queue.length === 0) this.browser?.resume();
  }

  private send(frame: Frame, visit: Visit): void {
    const { recording, request, hold, responseWaitMs } = this.hooks.admit(visit, frame.data);
    const sent = (at: number): void => {
      recording.sent(at);
      this.sent = recording;
      this.replies = undefined;
      if (responseWaitMs > 0 && !this.browser?.readableEnded)
        this.responseTimer = setTimeout(() => this.stopWaiting(), responseWaitMs).unref();
    };
    if (!hold) {
      const send = (): void => {
        this.write(frame);
        sent(performance.now());
      };
      const exit = visit.options.network?.exit;
      if (!request || !exit?.interceptMessage(request, this.createPendingSend(send))) return send();
      this.state = 'intercepted';
      return;
    }
    this.held = hold;
    hold.connection = this.connection;
    hold.arrive({ ...recording.request, body: frame.masked() }, (at) => {
      sent(at);
      this.held = undefined;
      // After the release, which must not be kept waiting.
      setImmediate(() => this.sendNext());
    });
    hold.reply.catch((error: unknown) => {
      recording.fail(error);
      // The messages behind it would reach the target out of order.
      this.connection.socket.destroy();
      this.browser?.destroy();
    });
  }

  private createPendingSend(send: () => void): PendingSend {
    const disconnect = (): void => {
      if (this.state === 'disconnected') return;
      this.state = 'disconnected';
      this.detachBrowser();
      this.write(GOING_AWAY);
      this.connection.stream.end();
    };
    const sendAndDisconnect = async (offsetMs: number): Promise<void> => {
      this.detachBrowser();
      send();
      await sleep(offsetMs);
      disconnect();
    };
    return { send, sendAndDisconnect, disconnect };
  }

  private write(frame: Frame): void {
    if (this.connection.stream.writable) this.connection.stream.write(frame.masked());
  }
}

/** RFC 6455, 5.5.1: a close frame has a two-byte code, if it has anything, and then a reason. */
function closeLine({ data }: Frame): Buffer {
  const code = data.length < 2 ? 1005 : data.readUInt16BE();
  return Buffer.from(`[closed ${code}] ${data.toString('utf8', 2)}`.trim());
}

function isHeartbeat({ kind, data }: Frame): boolean {
  if (kind === 'ping' || kind === 'pong') return true;
  return kind === 'text' && data.length <= HEARTBEAT_BYTES && HEARTBEAT.test(data.toString());
}

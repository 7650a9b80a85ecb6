import { EventEmitter, once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { type RawData, type WebSocket, WebSocketServer } from 'ws';
import { z } from 'zod';
import {
  BY_HAND,
  type ClickState,
  type FromWindow,
  PAGE_TEXT_CHARS,
  type ToWindow,
} from '../../../protocol/mirror-window.ts';

/**
 * How long a window may be without a socket, as between two pages, before its tester counts as
 * gone.
 */
const BETWEEN_PAGES_MS = 3000;
/** A phone that sleeps or leaves the network closes nothing. */
const PING_MS = 10_000;
const READ_MS = 4000;

const Message: z.ZodType<FromWindow> = z.union([
  z.object({ type: z.literal('gesture') }),
  z.object({ type: z.literal('text'), text: z.string().max(PAGE_TEXT_CHARS) }),
]);

interface Tester {
  /** The one that was last opened or used comes last. */
  sockets: Set<WebSocket>;
  leaving?: NodeJS.Timeout;
  click: ClickState | null;
  onText?: (text: string) => void;
}

/** The windows in which testers have the target open, known by the sockets of the mirror's script. */
export class MirrorWindows extends EventEmitter<{ change: [] }> {
  private readonly server = new WebSocketServer({
    noServer: true,
    maxPayload: 8 * PAGE_TEXT_CHARS,
  });
  private readonly testers = new Map<string, Tester>();
  private readonly openedAt = new WeakMap<WebSocket, number>();

  constructor() {
    super();
    this.setMaxListeners(0);
  }

  accept(jar: string, request: IncomingMessage, socket: Duplex, head: Buffer): void {
    this.server.handleUpgrade(request, socket, head, (opened) => {
      opened.on('error', () => undefined);
      // A run's tab only watches for the hub to go away.
      if (request.url?.endsWith(`?${BY_HAND}`)) this.follow(jar, opened);
    });
  }

  /** Whether the tester has a window open by hand. Undefined if the script has never run in one. */
  isOpen(jar: string): boolean | undefined {
    const tester = this.testers.get(jar);
    return tester && (tester.sockets.size > 0 || tester.leaving !== undefined);
  }

  /** Shows a tester what has become of their click, on each page that they open meanwhile. */
  showClick(jar: string, state: ClickState | null): void {
    const tester = this.testers.get(jar);
    if (!tester || tester.click === state) return;
    tester.click = state === 'dropped' ? null : state;
    for (const socket of tester.sockets) send(socket, { type: 'click', state });
  }

  /**
   * The text of the page that the tester last used, of those that have opened since `since`.
   * Undefined if none answers in time.
   */
  async readText(jar: string, since: number): Promise<string | undefined> {
    const tester = this.testers.get(jar);
    if (!tester) return undefined;
    const signal = AbortSignal.timeout(READ_MS);
    const text = new Promise<string>((resolve) => (tester.onText = resolve));
    // The page may be giving way to the next, which is then asked in its turn.
    while (!signal.aborted) {
      const latest = [...tester.sockets].findLast(
        (socket) => (this.openedAt.get(socket) ?? 0) >= since,
      );
      if (latest) send(latest, { type: 'read' });
      const changed = once(this, 'change', { signal }).catch(() => undefined);
      const answer = await Promise.race([text, changed]);
      if (typeof answer === 'string') return answer;
    }
    return undefined;
  }

  dismiss(jar: string): void {
    const tester = this.testers.get(jar);
    this.testers.delete(jar);
    for (const socket of tester?.sockets ?? []) socket.terminate();
    this.emit('change');
  }

  private follow(jar: string, socket: WebSocket): void {
    const tester = this.testers.getOrInsertComputed(jar, () => ({
      sockets: new Set(),
      click: null,
    }));
    tester.sockets.add(socket);
    this.openedAt.set(socket, performance.now());
    send(socket, { type: 'click', state: tester.click });
    keepAlive(socket);
    socket.on('message', (data) => {
      const message = parse(data);
      if (message?.type === 'text') tester.onText?.(message.text);
      else if (tester.sockets.delete(socket)) tester.sockets.add(socket);
    });
    socket.once('close', () => {
      tester.sockets.delete(socket);
      clearTimeout(tester.leaving);
      tester.leaving = setTimeout(() => {
        tester.leaving = undefined;
        this.emit('change');
      }, BETWEEN_PAGES_MS).unref();
      this.emit('change');
    });
    this.emit('change');
  }
}

function send(socket: WebSocket, message: ToWindow): void {
  socket.send(JSON.stringify(message));
}

function parse(data: RawData): FromWindow | undefined {
  try {
    return Message.parse(JSON.parse((data as Buffer).toString()));
  } catch {
    return undefined;
  }
}

function keepAlive(socket: WebSocket): void {
  let answered = true;
  const timer = setInterval(() => {
    if (answered) socket.ping();
    else socket.terminate();
    answered = false;
  }, PING_MS).unref();
  socket.on('pong', () => (answered = true)).once('close', () => clearInterval(timer));
}

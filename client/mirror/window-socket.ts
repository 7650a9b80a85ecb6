// Keeps a tester's window in touch with the hub while it shows the target.
import { LISTENER_PATH, PING_PATH } from '../../protocol/listener.ts';
import type { MirrorPage } from '../../protocol/mirror-url.ts';
import {
  BY_HAND,
  CLICK_NOTICES,
  type ClickState,
  type FromWindow,
  PAGE_TEXT_CHARS,
  type ToWindow,
  WINDOW_SOCKET_PATH,
} from '../../protocol/mirror-window.ts';
import { showBanner } from './banner.ts';

const PAUSE_MS = 300;
const MAX_LOOKS = 5;
/** The close code of a broken connection. Firefox uses a different one when a navigation starts. */
const BROKEN = 1006;
const AWAY = ['Startgate is out of reach', 'This page waits for it to come back.'] as const;
const ENDED = ['This link has ended', 'Go back to your Startgate tab.'] as const;

// Keep the originals, before the page or the rest of this script replaces them.
const [Socket, request, later] = [WebSocket, fetch, setTimeout];
const pause = (): Promise<void> => new Promise((resolve) => later(resolve, PAUSE_MS));

async function mirrorAnswers(): Promise<boolean> {
  const response = await request(location.origin + PING_PATH, { cache: 'no-store' }).catch(
    () => null,
  );
  return response?.ok === true;
}

/** The page's text once it stops changing, since a page may render a response after a delay. */
async function pageText(): Promise<string> {
  if (document.readyState === 'loading') {
    await new Promise((resolve) => addEventListener('DOMContentLoaded', resolve));
  }
  let text = '';
  for (let looks = 0; looks < MAX_LOOKS && text !== document.body.innerText; looks++) {
    text = document.body.innerText;
    await pause();
  }
  return text.slice(0, PAGE_TEXT_CHARS);
}

/** Connects to the hub. Returns a function that sends a message if the socket is open. */
export function connectWindowSocket(kind: MirrorPage['window']): (message: FromWindow) => void {
  const byHand = kind === 'by hand';
  const url = location.origin.replace(/^http/, 'ws') + WINDOW_SOCKET_PATH;
  let socket: WebSocket;
  let everOpened = false;
  let refusals = 0;
  let click: ClickState | null = null;

  const emit = (message: FromWindow): void => {
    if (click === 'dropped' && message.type === 'gesture') showBanner((click = null));
    if (socket.readyState === Socket.OPEN) socket.send(JSON.stringify(message));
  };

  const recover = async (broken: boolean): Promise<void> => {
    if (broken && !(await mirrorAnswers())) {
      // Cancel the Refresh that returns a run's tab to the hub, since it would load an error page.
      if (!byHand) stop();
      showBanner(AWAY);
      while (!(await mirrorAnswers())) await pause();
      if (!byHand) return location.replace(location.origin + LISTENER_PATH);
    }
    if (!byHand) return;
    if (++refusals > 2) return showBanner(ENDED);
    await pause();
    connect();
  };

  function connect(): void {
    socket = new Socket(byHand ? `${url}?${BY_HAND}` : url);
    socket.onopen = () => {
      everOpened = true;
      refusals = 0;
    };
    socket.onmessage = ({ data }: MessageEvent<string>) => {
      const message = JSON.parse(data) as ToWindow;
      if (message.type === 'read') return pageText().then((text) => emit({ type: 'text', text }));
      click = message.state;
      showBanner(click && CLICK_NOTICES[click]);
    };
    // If the socket never opened, the page may forbid it, which does not mean that the hub is down.
    socket.onclose = ({ code }) => everOpened && void recover(code === BROKEN);
  }

  addEventListener('pagehide', () => {
    socket.onclose = null;
    socket.close();
  });
  addEventListener('pageshow', ({ persisted }) => persisted && connect());
  connect();
  return emit;
}

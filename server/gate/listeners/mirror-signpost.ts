import type { IncomingMessage, ServerResponse } from 'node:http';
import { PING_PATH } from '../../../protocol/listener.ts';
import { isNavigation, toHeaderPairs } from '../http/headers.ts';
import { sendNoticePage } from '../http/notice-page.ts';
import { sendGatePage } from '../http/own-page.ts';

/**
 * A run's tab has noted its hub, or has `#back=` in its address if the target cleared that note.
 * A window that was opened by hand has neither, and must not become a further tab.
 */
const GO_HOME = `
  let home;
  try { home = sessionStorage.getItem('startgate-home'); } catch {}
  if (location.hash.startsWith('#back=')) home ??= document.links[0]?.href + location.hash;
  if (/^https?:/.test(home)) location.replace(home);`;

/** Answers someone who has no pass, as after a restart. A run's tab is sent back to `home`. */
export function sendSignpost(
  request: IncomingMessage,
  response: ServerResponse,
  home?: string,
): void {
  if (request.url === PING_PATH) return void response.writeHead(204).end();
  if (!isNavigation(toHeaderPairs(request.rawHeaders))) {
    const text = "the mirror serves only a run's tabs. Open the hub's tab link to join.";
    return sendGatePage(response, 403, text);
  }
  sendNoticePage(response, 403, {
    heading: 'This link has ended',
    text: 'Close this window and go back to your Startgate tab, which shows a new link when there is one.',
    link: home === undefined ? undefined : { href: home, text: 'Or join here' },
    script: GO_HOME,
  });
}

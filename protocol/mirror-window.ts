// What the mirror and its script in a tester's window say to each other.
import { LISTENER_PATH } from './listener.ts';

/** The script keeps a WebSocket open here for as long as its page is shown. */
export const WINDOW_SOCKET_PATH = `${LISTENER_PATH}window`;

/** In that socket's query, for a window that a tester opened by hand. */
export const BY_HAND = 'by-hand';

/** Begins the names of the mirror's own cookies, which the target never sees. */
export const OWN_COOKIE = '__startgate_';

/** On a fetch or an XHR that follows the tester's own click or key. The target never sees it. */
export const GESTURE_HEADER = 'x-startgate-gesture';

/** A form can carry no header, so this cookie marks one that the page submits by itself. */
export const NO_GESTURE_COOKIE = `${OWN_COOKIE}no_gesture`;

/** The most of a page's text that a window sends. */
export const PAGE_TEXT_CHARS = 20_000;

/** The notices that show a tester the state of their click during a hold. */
export const CLICK_NOTICES = {
  wanted: ['Click now', 'Press the button in the target. Your click waits for the others.'],
  held: ['Your click is waiting', 'It is sent once the others have clicked.'],
  dropped: ['Your click was not sent', 'The hold ended without a release.'],
} as const;
export type ClickState = keyof typeof CLICK_NOTICES;

export type ToWindow = { type: 'click'; state: ClickState | null } | { type: 'read' };
export type FromWindow = { type: 'gesture' } | { type: 'text'; text: string };

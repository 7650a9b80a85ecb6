/** Where the hub and every listener serve the tab page. No request under it reaches a target. */
export const LISTENER_PATH = '/__startgate/';

/** A query parameter that asks a listener for the version of the tab page that draws nothing. */
export const UNSEEN = 'unseen';

/** A tab behind a listener reaches its hub through here, and so stays on one origin. */
export const LISTENER_SOCKET_PATH = `${LISTENER_PATH}socket.io/`;

/** The mirror answers this with deletions for the user's cookies. */
export const FORGET_PATH = `${LISTENER_PATH}forget`;

/**
 * The hub and the mirror answer this with nothing, so that a tab can learn whether it reaches them.
 */
export const PING_PATH = `${LISTENER_PATH}ping`;

/** Sends a joined tab back to the tab page, once the page of the given visit has finished. */
export const BACK_PATH = `${LISTENER_PATH}back`;

/** Where an agent's relay opens its WebSockets, at the hub. */
export const RELAY_PATH = `${LISTENER_PATH}relay`;

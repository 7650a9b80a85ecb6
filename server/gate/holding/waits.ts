/** Every time for which the gate waits on a page or a user, in milliseconds. */
export const WAITS = {
  // Before a wave.
  /** For the next tab's first request, before the rest count as missing. */
  gather: 10_000,
  /** For a tab's further requests, when those that it has waiting are new to the run. */
  pause: 80,
  /** For a tab whose response has not come, before a wave leaves without it. */
  stall: 5000,
  /** For the other tabs to make the same request, before one that is waiting for them leaves. */
  keep: 5000,
  /** The same for a read of users whom the gate does not drive, once something has raced. */
  keepRead: 2000,
  /** For the request of a test's function that has ended: its page may send it later. */
  afterFunction: 10_000,

  // For a request.
  /** For a browser to follow a redirect, which it does at once unless it has cached or refuses the page. */
  follow: 5000,
  /**
   * For a static file's response to begin, and for the end of a body that did end in an earlier
   * round.
   */
  load: 10_000,
  /** For the end of a read's body that may be an endless stream. */
  stream: 2000,
  /** For the answer to what may be a long poll. */
  longPoll: 1000,
  /** For the response to a socket message that got a response in an earlier round. */
  messageResponse: 5000,
  /** For the response to a socket message, before the socket's next message is sent. */
  nextMessage: 250,

  // For a silent page.
  /** For its script to act on its last response. */
  grace: 30,
  /** For a page that is doing something new: in the race, and in the other phases. */
  newInRace: 2000,
  newElsewhere: 400,
  /** For a page seen before that may send more: this, plus 1.5 times its longest pause so far. */
  known: 100,
  /** If the browser takes longer than this to report an idle page, its scripts were busy. */
  busy: 250,

  // For a page that never stops.
  /** For the page to finish, counted from its last new script. */
  page: 20_000,
  /** For it to load new scripts. */
  scripts: 120_000,
} as const;

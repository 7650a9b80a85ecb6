const KB = 1024;
const MB = 1024 * KB;

/**
 * Limits on input and on what is recorded, which several parts of the product must agree on.
 * docs/limits.md has the main ones. The gate's waits are in server/gate/holding/waits.ts, and a cap
 * that only one module applies is a constant in that module.
 */
export const LIMITS = {
  tabs: 10_000,
  /** Chromium or Firefox users that one command may launch. */
  browsers: 200,
  rounds: 100_000,
  dwellMs: 600_000,
  timeoutMs: 600_000,
  delayMs: 10_000,
  loadDurationMs: 86_400_000,
  /** Iterations of a load's steps. */
  ratePerSecond: 1_000_000,
  /** Of a tab's name. */
  nameChars: 60,
  urlChars: 8 * KB,
  /** These two are for an admin's messages to tabs. */
  messageChars: 2_000,
  /** For each tab. */
  keptMessages: 20,
  messagesPerSecond: 20,
  /** A tab that sends more events than this in a second is disconnected. */
  tabEventsPerSecond: 200,
  /** A larger payload closes its socket. */
  socketPayloadBytes: 4 * MB,
  /** Of one body, before and after decompression. */
  recordedBodyBytes: 2 * MB,
  /** Of a held request body that is larger than that. */
  recordedUploadBytes: 64 * KB,
  /** Of all the bodies of one round. */
  recordedRoundBytes: 128 * MB,
  /** Recorded for one step of one tab. A development server sends each module as a file. */
  appRequestsPerVisit: 500,
  otherRequestsPerVisit: 3000,
  requestBodyBytes: 32 * MB,
  /** Of all the request bodies that the gate holds at one time. */
  heldRoundBytes: 768 * MB,
  /** Of a file that a step sends. */
  uploadBytes: 16 * MB,
  scenarioBytes: 1 * MB,
  scenarioDepth: 32,
  scenarioAliases: 100,
  /** Of a HAR. */
  importBytes: 256 * MB,
  curlBytes: 8 * MB,
  usersFileBytes: 8 * MB,
} as const;

/** What one browser profile keeps open to one host over HTTP/1.1. */
export const BROWSER_CONNECTIONS = 6;

#!/usr/bin/env node
import { EXIT } from './io.ts';

// An older Node must be able to parse this file and its static imports.
const [MIN_MAJOR, MIN_MINOR] = [26, 9];
const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
if (major < MIN_MAJOR || (major === MIN_MAJOR && minor < MIN_MINOR)) {
  console.error(
    `Startgate needs Node.js ${MIN_MAJOR}.${MIN_MINOR} or later, but this is ${process.versions.node}. Upgrade it at https://nodejs.org.`,
  );
  process.exit(EXIT.usage);
}

/** Under npm, one Ctrl-C arrives twice: from the terminal, and forwarded by npm. */
const REPEAT_MS = 1000;

const stop = new AbortController();
let stoppedAt = 0;
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
  process.on(signal, () => {
    // Playwright and Puppeteer kill their browsers as the process exits.
    if (stop.signal.aborted && Date.now() - stoppedAt > REPEAT_MS) process.exit(EXIT.inconclusive);
    stoppedAt ||= Date.now();
    stop.abort();
  });
}
// Ignore a closed pipe, so that the run still writes its reports.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);
// Node's exit status for a crash is 1, which would be mistaken for the verdict "found".
function crash(error: unknown): never {
  try {
    console.error('Startgate failed, which is a bug in it or in its installation:', error);
  } finally {
    process.exit(EXIT.inconclusive);
  }
}
process.on('uncaughtException', crash).on('unhandledRejection', crash);
// The program ends with `process.exit`, so an empty event loop means that a promise never settled.
process.on('beforeExit', () => crash('it stopped with its work undone.'));

// Imported after the handlers above, so that they also report a missing or broken package.
const { main } = await import('./main.ts');

const { stdout, stderr, env } = process;
const exit = (code: number): void => void (process.exitCode = code);
await main(process.argv.slice(2), {
  // Opening standard input has side effects, so only a command that asks a question does.
  get stdin() {
    return process.stdin;
  },
  stdout,
  stderr,
  env,
  cwd: process.cwd(),
  signal: stop.signal,
  exit,
});
await Promise.all([stdout, stderr].map((stream) => new Promise((done) => stream.write('', done))));
process.exit();

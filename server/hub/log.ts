import { type DestinationStream, type Logger, pino } from 'pino';

// Characters that JSON does not escape, but that a terminal would interpret.
const UNESCAPED = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Without a stream it logs nothing. `secrets` never appear, wherever someone pasted them. */
export function createLog(stream: DestinationStream | undefined, secrets: string[]): Logger {
  const streamWrite = (line: string): string =>
    secrets
      .reduce((text, secret) => text.replaceAll(secret, '[secret]'), line)
      .replace(UNESCAPED, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    hooks: { streamWrite },
  };
  return stream ? pino(options, stream) : pino({ enabled: false });
}

/** A URL without its credentials and fragment. */
export function toLoggable(address: string): string {
  const { origin, pathname, search } = new URL(address);
  return origin + pathname + search;
}

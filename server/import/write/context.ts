/** One decoded value of a request. In a path, its `name` is the previous segment. */
export interface RequestValue {
  name: string;
  value: string;
  location: 'path' | 'query' | 'header' | 'authorization' | 'password' | 'field';
  /** How it is written in a URL or a raw body, where the step does not encode it again. */
  encoded?: { text: string; syntax: 'url' | 'form' | 'json' };
  /** Whether a capture may come only from a response that another value already needs. */
  isIncidental?: boolean;
}

export type FileSource = { file: string } | { base64: string } | { text: string };

export interface WriteContext {
  /** The target's origin. */
  origin: string;
  /** The Basic credentials in the target's URL. */
  credentials?: { name: string; password: string };
  /** Returns the template for a value, or undefined if it needs no placeholder. */
  fill: (value: RequestValue) => string | undefined;
  /** Returns the scenario's path to a file that cURL would send, if the file exists. */
  findFile: (path: string) => string | undefined;
  readFile: (path: string) => Buffer | undefined;
  /** Stores bytes that a scenario cannot hold as text. */
  storeBytes: (bytes: Buffer) => FileSource;
  warn: (warning: string) => void;
}

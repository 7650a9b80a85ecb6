/** The files that a command names. The path `-` is its standard input. */
export interface CurlFiles {
  /** Undefined if the file is not available. */
  read(path: string): Buffer | undefined;
}

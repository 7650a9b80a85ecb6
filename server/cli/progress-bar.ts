import { stripControlCharacters } from '../report/index.ts';
import type { Io } from './io.ts';

const BAR_COLUMNS = 20;
const LINE_COLUMNS = 78;
const ERASE_LINE = '\r\u001b[K';
/** When the output is not a terminal, the bar cannot be redrawn, so it is printed this often. */
const LOG_EVERY_S = 15;

/** A bar on the last line of the output, with lines that stay above it. */
export class ProgressBar {
  private readonly stream: Io['stdout'];
  private loggedAtS = 0;

  constructor(stream: Io['stdout']) {
    this.stream = stream;
  }

  printLine(text: string): void {
    this.erase();
    this.stream.write(`${stripControlCharacters(text)}\n`);
  }

  /** `share` is from 0 to 1. */
  draw(share: number, text: string, elapsedS: number): void {
    const bar = '#'.repeat(Math.round(share * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '-');
    const line = `  [${bar}] ${stripControlCharacters(text)}`.slice(0, LINE_COLUMNS);
    if (this.stream.isTTY) this.stream.write(ERASE_LINE + line);
    else if (elapsedS >= this.loggedAtS + LOG_EVERY_S) {
      this.loggedAtS = elapsedS;
      this.stream.write(`${line}\n`);
    }
  }

  erase(): void {
    if (this.stream.isTTY) this.stream.write(ERASE_LINE);
  }
}

import { InputError } from '../../../protocol/errors.ts';

export type ShellInput = { text: string } | { path: string };

export interface ShellCommand {
  line: number;
  words: string[];
  /** Its redirected standard input. */
  input?: ShellInput;
  /** The operator that joins it to the previous command, if that is `|` or `||`. */
  operator?: string;
  /** The variables that the shell would split into words. */
  unquotedVariables: string[];
  /** Why the exporter's escaping has lost part of the request. */
  error?: string;
}

export const UNCLOSED_QUOTE = 'a quotation mark is not closed';
const PROMPT_OR_COMMENT = /#.*|```.*|[$%>❯](?= |curl)|(?:PS )?[A-Z]:\\[^>\n]{0,260}>/y;

/** The state and the syntax that the readers of all shells share. */
export class CommandScanner {
  readonly text: string;
  offset = 0;
  command: ShellCommand | undefined;
  readonly #commands: ShellCommand[] = [];
  #word: string | undefined;
  /** The redirection operator whose operand is the next word. */
  #redirection: string | undefined;
  #operator: string | undefined;
  #line = 1;
  #countedOffset = 0;

  constructor(text: string) {
    this.text = text.replace(/\r\n?/g, '\n').trimEnd();
  }

  get isDone(): boolean {
    return this.offset >= this.text.length;
  }

  get isInWord(): boolean {
    return this.#word !== undefined;
  }

  /** Advances past `pattern`, a sticky or global expression, if it matches. */
  take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.offset;
    const match = pattern.exec(this.text);
    if (match) this.offset = pattern.lastIndex;
    return match;
  }

  takeCharacter(): string {
    return this.text.charAt(this.offset++);
  }

  /** Appends `piece` to the current word, and returns the command that it belongs to. */
  append(piece: string): ShellCommand {
    if (!this.command) {
      const line = this.#getLine();
      this.command = { line, words: [], operator: this.#operator, unquotedVariables: [] };
      this.#commands.push(this.command);
      this.#operator = undefined;
    }
    this.#word = (this.#word ?? '') + piece;
    return this.command;
  }

  endWord(): void {
    const word = this.#word;
    const redirection = this.#redirection;
    if (word === undefined || !this.command) return;
    this.#word = this.#redirection = undefined;
    if (redirection === undefined) this.command.words.push(word);
    else if (redirection === '<') this.command.input = { path: word };
    else if (redirection === '<<<') this.command.input = { text: `${word}\n` };
    else if (/^--?[a-z]/i.test(word)) {
      this.refuse(`"${redirection}" before a flag is a redirection or a copied prompt. Remove it.`);
    }
  }

  /** Consumes whitespace, a separator, a redirection, a prompt or a comment, if one is next. */
  takeSeparator(): boolean {
    // Pasted text often loses its line continuations, so a line that starts with a flag continues.
    if (this.take(/[^\S\n]+|\n\s*(?=[-–—]{1,2}[a-z])/iy)) {
      this.endWord();
      return true;
    }
    if (!this.command && this.take(PROMPT_OR_COMMENT)) return true;
    if (!this.isInWord && this.take(/#.*/y)) return true;
    if (this.#takeRedirection()) return true;
    const operator = this.take(/\n\s*|;|&&|&(?=\s|$)|\|[|&]?/y)?.[0];
    if (operator) {
      this.#endCommand();
      if (operator.startsWith('|')) this.#operator = operator.replace('&', '');
      return true;
    }
    if (!this.take(/&/y)) return false;
    return this.refuse(
      'an unquoted "&" ends the command in a shell. Put quotation marks around the URL or value.',
    );
  }

  finish(): ShellCommand[] {
    this.#endCommand();
    return this.#commands;
  }

  refuse(reason: string): never {
    throw new InputError(`line ${this.#getLine()}: ${reason}`);
  }

  refuseTruncated(reason: string): never {
    return this.refuse(`${reason}, so the command seems to be cut off. Copy all of it again.`);
  }

  /** `syntax` names a construct whose value only a shell can compute. */
  refuseExpansion(syntax: string): never {
    return this.refuse(`${syntax} needs a shell, and none is run. Write the value in.`);
  }

  #takeRedirection(): boolean {
    if (this.take(/<[\w -]{1,60}>/y)) {
      this.refuse('a placeholder in angle brackets is not filled in. Write the value in.');
    }
    if (this.take(/[<>]\(/y)) this.refuseExpansion('process substitution, <(…),');
    const match = this.take(this.isInWord ? /&?>[>&|]?|<<<|</y : /[\d&*]?>[>&|]?|<<<|</y);
    if (!match) return false;
    this.endWord();
    this.#redirection = match[0];
    return true;
  }

  #endCommand(): void {
    this.endWord();
    if (this.#redirection) this.refuseTruncated(`"${this.#redirection}" has no operand`);
    this.command = undefined;
  }

  #getLine(): number {
    for (; this.#countedOffset < this.offset; this.#countedOffset++) {
      if (this.text[this.#countedOffset] === '\n') this.#line++;
    }
    return this.#line;
  }
}

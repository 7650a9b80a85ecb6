// Splits text into commands and words as bash would. Nothing is run.
import { escapeByte } from './escaped-bytes.ts';
import { CommandScanner, type ShellCommand, UNCLOSED_QUOTE } from './scanner.ts';
import { formatVariableMark } from './variables.ts';

const VARIABLE = /\$(?:([a-z_]\w*)|\{([a-z_]\w*)\})/iy;
const QUOTED_OR_PLAIN = String.raw`(?:"[^"\n]*"|'[^'\n]*'|[^\s{}'"])`;
const BRACE_EXPANSION = new RegExp(
  String.raw`\{(?=${QUOTED_OR_PLAIN}{0,200}\})${QUOTED_OR_PLAIN}{0,200}?(?:,|\.\.)`,
  'y',
);
const CONTROL_CHARACTERS: Record<string, string> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  E: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

interface HereDocument {
  command: ShellCommand;
  delimiter: string;
  isQuoted: boolean;
  stripsTabs: boolean;
}

export function parseBash(text: string): ShellCommand[] {
  const scanner = new CommandScanner(text);
  let pending: HereDocument | undefined;
  while (!scanner.isDone) {
    if (pending && scanner.take(/\n/y)) {
      readHereDocument(scanner, pending);
      pending = undefined;
    }
    if (scanner.take(/\\[^\S\n]*\n/y)) continue;
    const opened = takeHereDocumentStart(scanner);
    pending = opened ?? pending;
    if (opened || scanner.takeSeparator() || scanner.isDone) continue;
    // Starts the command before a piece that spans lines, so that its line number is the first.
    const command = scanner.append('');
    scanner.append(takePiece(scanner, command));
  }
  if (pending) scanner.refuseTruncated(`no line says ${pending.delimiter}`);
  return scanner.finish();
}

function takePiece(scanner: CommandScanner, command: ShellCommand): string {
  const plain = scanner.take(/[^\s'"‘’“”„\\$`;&|<>(){]+/y);
  if (plain) return plain[0];
  if (scanner.take(/\$'/y)) return takeAnsiQuoted(scanner);
  if (scanner.take(/'/y)) {
    return (scanner.take(/([^']*)'/y) ?? scanner.refuseTruncated(UNCLOSED_QUOTE))[1] ?? '';
  }
  if (scanner.take(/\$?"/y)) return takeDoubleQuoted(scanner);
  if (scanner.take(/\$?[‘’]/y)) return takeCurlyQuoted(scanner, /[‘’'](?=[\s;]|$)/g);
  if (scanner.take(/[“”„]/y)) {
    return takeCurlyQuoted(scanner, /(?<!\\)[“”"](?=[\s;]|$)/g)
      .replace(/(?<!\\)\$(?:([a-z_]\w*)|\{([a-z_]\w*)\})/gi, (_text, bare?: string, braced = '') =>
        formatVariableMark(bare ?? String(braced)),
      )
      .replace(/\\(["\\$])/g, '$1');
  }
  if (scanner.take(/\\/y)) {
    return scanner.takeCharacter() || scanner.refuseTruncated('it ends with a backslash');
  }
  if (scanner.take(BRACE_EXPANSION)) {
    scanner.refuse('a shell would apply brace expansion to {…,…}. Put quotation marks around it.');
  }
  if (scanner.take(/[()]/y)) {
    scanner.refuse('an unquoted parenthesis is shell syntax. Put quotation marks around it.');
  }
  const variable = takeVariable(scanner);
  if (variable === undefined) return scanner.takeCharacter();
  command.unquotedVariables.push(variable);
  return formatVariableMark(variable);
}

/** Returns the name of the next variable, and refuses every other expansion. */
function takeVariable(scanner: CommandScanner): string | undefined {
  const variable = scanner.take(VARIABLE);
  if (variable) return variable[1] ?? variable[2];
  if (scanner.take(/\$[([]|`/y)) scanner.refuseExpansion('command substitution, $(…) or `…`,');
  if (scanner.take(/\$\{/y)) scanner.refuseExpansion('parameter expansion, ${…},');
  const special = scanner.take(/\$[\d@*#?$!-]/y);
  if (special) scanner.refuseExpansion(`the shell parameter ${special[0]}`);
  return undefined;
}

/** The next character or variable, in a context that expands variables. */
function takeExpanded(scanner: CommandScanner): string {
  const variable = takeVariable(scanner);
  return variable === undefined ? scanner.takeCharacter() : formatVariableMark(variable);
}

function takeDoubleQuoted(scanner: CommandScanner): string {
  const start = scanner.offset;
  let text = '';
  while (!scanner.take(/"/y)) {
    if (scanner.isDone) {
      scanner.offset = start;
      scanner.refuseTruncated(UNCLOSED_QUOTE);
    }
    const match = scanner.take(/([^"\\$`]+)|\\(["\\$`])|\\\n/y);
    text += match ? (match[1] ?? match[2] ?? '') : takeExpanded(scanner);
  }
  return text;
}

/** An editor that converted the outer quotation marks to curly ones converted the inner ones too. */
function takeCurlyQuoted(scanner: CommandScanner, closingQuote: RegExp): string {
  const start = scanner.offset;
  if (!scanner.take(closingQuote)) scanner.refuseTruncated(UNCLOSED_QUOTE);
  return scanner.text.slice(start, scanner.offset - 1).replace(/[“”„]/g, '"');
}

/** The inside of `$'…'`. */
function takeAnsiQuoted(scanner: CommandScanner): string {
  let text = '';
  while (!scanner.take(/'/y)) {
    if (scanner.isDone) scanner.refuseTruncated(UNCLOSED_QUOTE);
    text += scanner.take(/[^'\\]+/y)?.[0] ?? takeEscape(scanner);
  }
  return text;
}

function takeEscape(scanner: CommandScanner): string {
  const byte = scanner.take(/\\(?:x([\da-fA-F]{1,2})|([0-7]{1,3}))/y);
  if (byte) return escapeByte(byte[1] ? parseInt(byte[1], 16) : parseInt(byte[2] ?? '', 8) & 0xff);
  const codePoint = scanner.take(/\\(?:u([\da-fA-F]{1,4})|U([\da-fA-F]{1,8}))/y);
  if (codePoint) {
    const value = parseInt(codePoint[1] ?? codePoint[2] ?? '', 16);
    return String.fromCodePoint(Math.min(value, 0x10ffff));
  }
  const control = scanner.take(/\\c([@-[\]-_a-z])/y)?.[1];
  if (control) return String.fromCharCode(control.charCodeAt(0) & 0x1f);
  scanner.takeCharacter();
  const letter = scanner.takeCharacter();
  return CONTROL_CHARACTERS[letter] ?? (/['"\\?]/.test(letter) ? letter : `\\${letter}`);
}

function takeHereDocumentStart(scanner: CommandScanner): HereDocument | undefined {
  const { command } = scanner;
  const match = command && scanner.take(/<<(-?) *(?:(['"])([^'"\n]+)\2|(\\?)([\w.-]+))/y);
  if (!match) return undefined;
  scanner.endWord();
  const [, hyphen, quote, quotedDelimiter, backslash, delimiter = quotedDelimiter ?? ''] = match;
  return { command, delimiter, isQuoted: Boolean(quote ?? backslash), stripsTabs: hyphen === '-' };
}

function readHereDocument(scanner: CommandScanner, document: HereDocument): void {
  const { command, delimiter, isQuoted, stripsTabs } = document;
  const lastLine = new RegExp(String.raw`\t*${RegExp.escape(delimiter)} *(?=\n|$)`, 'y');
  let text = '';
  while (!scanner.take(lastLine)) {
    if (stripsTabs) scanner.take(/\t+/y);
    while (!scanner.take(/\n/y)) {
      if (scanner.isDone) scanner.refuseTruncated(`no line says ${delimiter}`);
      const match = scanner.take(isQuoted ? /([^\n]+)/y : /([^\n\\$`]+)|\\([\\$`])|\\\n/y);
      text += match ? (match[1] ?? match[2] ?? '') : takeExpanded(scanner);
    }
    text += '\n';
  }
  command.input = { text };
}

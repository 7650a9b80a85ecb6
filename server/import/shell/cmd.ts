// Splits text for Windows' cmd into commands and words. Where cmd would corrupt what a browser
// wrote, such as its doubled backslashes, the result is the value that the browser escaped.
import { CommandScanner, type ShellCommand, UNCLOSED_QUOTE } from './scanner.ts';
import { formatVariableMark } from './variables.ts';

/** `%C3%A9` is percent-encoding, and `%DB_HOST%` is a variable. */
const CMD_VARIABLE = /%(?![\da-f]{2}\w*%[\da-f]{2})([a-z_]\w+)%/iy;
/** Browsers used to put caret escapes inside plain quotation marks, where cmd keeps them. */
const BROWSER_ESCAPE = /\^\\\^"|\^%\^|\\\^\[|user-agent: Mozilla\//i;
const LOST_CHARACTER =
  '"Copy as cURL (cmd)" has replaced a non-ASCII character with a space. Use "Copy as cURL (bash)".';

export function parseCmd(text: string): ShellCommand[] {
  // Pasting may add spaces after a caret at the end of a line, and on the empty line after it.
  const scanner = new CommandScanner(text.replace(/\^[ \t]*(\r?\n)(?:[ \t]*(\r?\n))?/g, '^$1$2'));
  const alwaysEscapes = BROWSER_ESCAPE.test(text);
  // cmd toggles its state at each quotation mark with no caret. cURL's C runtime has its own state.
  let isShellQuoted = false;
  let isArgumentQuoted = false;
  while (!scanner.isDone) {
    const start = scanner.offset;
    const escapes: boolean = alwaysEscapes || !isShellQuoted;
    if (!scanner.command && takeBuiltin(scanner)) continue;
    if ((isArgumentQuoted || scanner.isInWord) && scanner.take(/\^\n\n/y)) scanner.append('\n');
    else if (scanner.take(/\^\n\n?/y)) continue;
    else if (!isArgumentQuoted && scanner.takeSeparator()) continue;
    else if (isArgumentQuoted && scanner.take(escapes ? /""|\^"\^"/y : /""/y)) scanner.append('"');
    else if (scanner.take(escapes ? /\^?["“”]/y : /["“”]/y)) {
      isArgumentQuoted = !isArgumentQuoted;
      scanner.append('');
    } else if (escapes && isArgumentQuoted && scanner.take(/\^ /y)) {
      scanner.append(' ').error = LOST_CHARACTER;
    } else {
      const backslashes = scanner.take(/(\\+)("?)/y);
      const [, run = '', quote] = backslashes ?? [];
      // Before a quotation mark, each pair of backslashes is one, and an odd one escapes the mark.
      if (quote && run.length % 2 === 0) scanner.offset--;
      const unescaped = quote ? run.slice(0, run.length >> 1) + '"'.repeat(run.length % 2) : run;
      scanner.append(backslashes ? unescaped : takePiece(scanner, escapes));
    }
    const quotes = scanner.text.slice(start, scanner.offset).match(/(?<!\^)"/g)?.length ?? 0;
    if (quotes % 2 === 1) isShellQuoted = !isShellQuoted;
    if (!isArgumentQuoted && scanner.text[scanner.offset] === '\n') isShellQuoted = false;
  }
  if (isArgumentQuoted) scanner.refuseTruncated(UNCLOSED_QUOTE);
  return scanner.finish();
}

/** Skips a comment or `@echo off`, and reads `set NAME=value` as the word `NAME=value`. */
function takeBuiltin(scanner: CommandScanner): boolean {
  if (scanner.take(/@?echo off\b|@?rem\b.*|::.*/iy)) return true;
  const assignment = scanner.take(/set +(?:"(\w+=.*)"|(\w+=[^\n&|^<>]*))/iy);
  if (!assignment) return false;
  const word = assignment[1] ?? assignment[2] ?? '';
  scanner.append(
    word.replace(new RegExp(CMD_VARIABLE, 'gi'), (_text, name: string) => formatVariableMark(name)),
  );
  return true;
}

function takePiece(scanner: CommandScanner, escapes: boolean): string {
  const plain = scanner.take(/\w+/y);
  if (plain) return plain[0];
  const escaped = escapes && scanner.take(/\^\\\^(["\\])|\^?(%)\^(?=\w)|\^([^])/y);
  if (escaped) return escaped[1] ?? escaped[2] ?? escaped[3] ?? '';
  const variable = scanner.take(CMD_VARIABLE);
  if (variable) return formatVariableMark(variable[1] ?? '');
  if (scanner.take(/%~[a-z]*\d|%[a-z_]\w*:[~\w][^%\s"]{0,40}%(?![\da-f]{2})/iy)) {
    scanner.refuseExpansion('variable substitution, %NAME:…% or %~…,');
  }
  const character = scanner.takeCharacter();
  const isTruncated = character === '^' && scanner.isDone;
  return isTruncated ? scanner.refuseTruncated('it ends with a caret') : character;
}

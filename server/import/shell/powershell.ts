// Splits text into commands and words as PowerShell 7.3 and later would. Nothing is run.
import { CommandScanner, type ShellCommand, UNCLOSED_QUOTE } from './scanner.ts';
import { formatVariableMark } from './variables.ts';

const VARIABLE = /\$(?:(?:env:)?([a-z_]\w*)|\{(?:env:)?([a-z_]\w*)\})/iy;
const CONTROL_CHARACTERS: Record<string, string> = {
  0: '\0',
  a: '\x07',
  b: '\b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

export function parsePowerShell(text: string): ShellCommand[] {
  const scanner = new CommandScanner(text);
  while (!scanner.isDone) {
    const assignment = !scanner.command && scanner.take(/\$(?:env:)?(\w+) *= */iy);
    if (assignment) scanner.append(`${assignment[1]}=`);
    else if (scanner.take(/`[^\S\n]*\n/y)) scanner.endWord();
    else if (!scanner.takeSeparator()) {
      scanner.append('');
      const piece = takePiece(scanner);
      // Windows PowerShell 5.1 passes \" to cURL as ", and PowerShell 7.3 passes both characters.
      if (piece.includes('\\"')) refuseBackslashQuote(scanner);
      scanner.append(piece);
    }
  }
  return scanner.finish();
}

function takePiece(scanner: CommandScanner): string {
  const plain = scanner.take(/[^\s'"‘’“”„$`;&|<>(){}@]+/y);
  if (plain) return plain[0];
  if (scanner.take(/['‘’]/y)) {
    const match = scanner.take(/([^'‘’]*(?:''[^'‘’]*)*)['‘’]/y);
    return (match ?? scanner.refuseTruncated(UNCLOSED_QUOTE))[1]?.replaceAll("''", "'") ?? '';
  }
  if (scanner.take(/["“”„]/y)) return takeDoubleQuoted(scanner);
  if (scanner.take(/[(){}]|@['"({]/y)) {
    scanner.refuseExpansion('a PowerShell expression or here-string');
  }
  return takeExpanded(scanner);
}

function takeDoubleQuoted(scanner: CommandScanner): string {
  let text = '';
  while (!scanner.take(/["“”„](?!")/y)) {
    if (scanner.isDone) scanner.refuseTruncated(UNCLOSED_QUOTE);
    if (scanner.take(/\\"/y)) refuseBackslashQuote(scanner);
    text += scanner.take(/""/y) ? '"' : takeExpanded(scanner);
  }
  return text;
}

/** The next character, escape or variable. */
function takeExpanded(scanner: CommandScanner): string {
  if (scanner.take(/\$\(|`u\{/y)) scanner.refuseExpansion('a PowerShell subexpression');
  const variable = scanner.take(VARIABLE);
  if (variable) return formatVariableMark(variable[1] ?? variable[2] ?? '');
  if (!scanner.take(/`/y)) return scanner.takeCharacter();
  const escaped = scanner.takeCharacter() || scanner.refuseTruncated('it ends with a backtick');
  return CONTROL_CHARACTERS[escaped] ?? escaped;
}

function refuseBackslashQuote(scanner: CommandScanner): never {
  return scanner.refuse(
    'the meaning of \\" depends on the version of PowerShell. Put the body in a file, and use --data-binary "@FILE".',
  );
}

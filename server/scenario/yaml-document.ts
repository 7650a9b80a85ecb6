import { Composer, CST, isMap, isNode, isScalar, isSeq, Lexer, LineCounter, Parser } from 'yaml';
import type { ParsedNode } from 'yaml';
import { LIMITS } from '../../protocol/limits.ts';
import type { Path } from './validation-errors.ts';
import { toPrintable } from './quote.ts';
import { ScenarioError } from './scenario-error.ts';
import { findUnclosedToken } from './unclosed-token.ts';
import { TOO_DEEP, parseYamlValue, type Refuse } from './yaml-value.ts';

const ADVICE: Record<string, string> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_DQ_ESCAPE: 'Use single quotes around text that holds a backslash.',
};
const DEFAULT_ADVICE =
  'Check the indentation, and put quotes around text that holds ": ", brackets or braces.';

/** Common leftovers from pasting, for which the YAML parser gives misleading errors. */
const OUTLIERS: [RegExp, string][] = [
  [/^```/m, 'This is a Markdown fence. Remove the lines that start with ```.'],
  [/^[ \t]*\/[/*]/m, 'This kind of comment is not YAML or JSON. Remove it, or start it with "#".'],
  [/(^ *-?|:)\u00A0/m, 'This line has a no-break space. Type an ordinary space in its place.'],
];

/** The parser needs several hundred bytes of memory for each token, however short it is. */
const MAX_TOKENS = LIMITS.scenarioBytes / 4;

interface YamlDocument {
  value: unknown;
  /** Where a value is written, or failing that the nearest one above it. */
  locate: (path: Path) => { line: number; column: number };
}

/** Reads YAML, and so JSON too, within the limits on size, depth and aliases. */
export function parseYamlDocument(source: string, title: string): YamlDocument {
  const lines = new LineCounter();
  const position = (offset: number): { line: number; column: number } => {
    const { line, col } = lines.linePos(offset);
    return { line, column: col };
  };
  const refuse: Refuse = (offset, message) => {
    throw new ScenarioError(title, [{ ...position(offset), message }]);
  };
  lines.addNewLine(0);
  if (Buffer.byteLength(source) > LIMITS.scenarioBytes) {
    refuse(0, `It is over ${LIMITS.scenarioBytes / 2 ** 20} MB. Move its users to a CSV file.`);
  }
  const text = source.replace(/^\uFEFF+/, '').replace(/\r\n?/g, '\n');
  const refuseUnexpected = (): void => {
    const unexpected = OUTLIERS.find(([pattern]) => pattern.test(text));
    if (unexpected) refuse(text.search(unexpected[0]), unexpected[1]);
  };
  const refuseSyntax: Refuse = (offset, message) => {
    refuseUnexpected();
    const unclosed = findUnclosedToken(text, offset);
    return refuse(unclosed?.offset ?? offset, unclosed?.message ?? message);
  };
  const root = compose(tokenise(text, lines, refuse), text.length, refuseSyntax);
  // A stray line above compact JSON turns the whole file into one valid piece of text.
  if (isScalar(root)) refuseUnexpected();
  return {
    value: parseYamlValue(root, text, refuse),
    locate: (path) => position(getOffset(root, path)),
  };
}

// The depth is checked token by token, because the composer recurses.
function* tokenise(text: string, lines: LineCounter, refuse: Refuse): Generator<CST.Token> {
  const parser = new Parser(lines.addNewLine);
  let count = 0;
  let documents = 0;
  for (const lexeme of new Lexer().lex(text)) {
    if (lexeme !== CST.SCALAR && lexeme.trim() && ++count > MAX_TOKENS) {
      refuse(parser.offset, 'It holds too many values. Move its users to a CSV file.');
    }
    for (const token of parser.next(lexeme)) {
      yield token;
      // Stop at an error or extra document: the file is invalid, and reading on only costs memory.
      if (token.type === 'error' || (token.type === 'document' && ++documents > 2)) return;
    }
    if (parser.stack.length > LIMITS.scenarioDepth + 2) refuse(parser.offset, TOO_DEEP);
  }
  yield* parser.end();
}

function compose(tokens: Iterable<CST.Token>, length: number, refuse: Refuse): ParsedNode | null {
  // The library's own check for repeated keys takes quadratic time.
  const composer = new Composer({ uniqueKeys: false, version: '1.2', schema: 'core' });
  const documents = withoutStacks(() => [...composer.compose(tokens, true, length)]);
  for (const { errors, warnings } of documents) {
    const [error] = errors;
    if (error) {
      // What follows a colon in the library's message is the text itself, which may be a password.
      const cause = toPrintable(error.message.replace(/: .*/s, '').slice(0, 200));
      refuse(error.pos[0], `${cause}. ${ADVICE[error.code] ?? DEFAULT_ADVICE}`);
    }
    const tag = warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    if (tag) refuse(tag.pos[0], 'YAML reads a leading "!" as a tag. Put quotes around the text.');
  }
  const [first, second, third] = documents;
  // A file may end with a bare `---`.
  const blank = isScalar(second?.contents) && second.contents.value === null && !third;
  if (second && !blank) {
    refuse(
      second.contents?.range[0] ?? 0,
      'A second document starts here. Keep one scenario a file.',
    );
  }
  return first?.contents ?? null;
}

// The composer creates an Error for every mistake, and their stack traces would use much memory.
function withoutStacks<T>(action: () => T): T {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  try {
    return action();
  } finally {
    Error.stackTraceLimit = stackTraceLimit;
  }
}

function getOffset(root: ParsedNode | null, path: Path): number {
  let node: unknown = root;
  let offset = root?.range[0] ?? 0;
  for (const part of path) {
    const pair = isMap(node)
      ? node.items.find(({ key }) => isScalar(key) && key.source === part)
      : undefined;
    const start = pair?.key ?? (isSeq(node) ? node.items[Number(part)] : undefined);
    if (!isNode(start)) break;
    offset = start.range?.[0] ?? offset;
    node = pair ? pair.value : start;
  }
  return offset;
}

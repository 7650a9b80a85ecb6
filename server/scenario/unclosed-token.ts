// The YAML parser reports an unclosed quote or bracket where it gives up, which may be lines later.
import { CST, Lexer } from 'yaml';

interface UnclosedToken {
  offset: number;
  message: string;
}

/** The lexer emits these control characters, which are not in the text. */
const MARKERS = [CST.SCALAR, CST.DOCUMENT, CST.FLOW_END];
const CLOSING_BRACKETS: Record<string, string> = { '[': ']', '{': '}' };

function isClosed(quoted: string): boolean {
  const content = quoted.slice(1).replace(quoted.startsWith('"') ? /\\./gs : /''/g, '');
  return content.endsWith(quoted.charAt(0));
}

const describeUnclosed = (offset: number, opening: string, closing: string): UnclosedToken => ({
  offset,
  message: `The ${opening} on this line is never closed. Add ${closing} at the end of the value.`,
});

/** The quote or bracket in `text` that explains a syntax error at `errorOffset`, if one does. */
export function findUnclosedToken(text: string, errorOffset: number): UnclosedToken | undefined {
  const openBrackets: UnclosedToken[] = [];
  let offset = 0;
  let isPlain = false;
  for (const lexeme of new Lexer().lex(text)) {
    // The lexer ends a flow collection when the indentation does.
    if (lexeme === CST.FLOW_END) return openBrackets.at(-1);
    if (offset > errorOffset) return undefined;
    const [first = ''] = lexeme;
    if (!isPlain && (first === '"' || first === "'")) {
      // The next value's opening quote may have closed it, which leaves text right after it.
      const isFollowedByText = /[^\s,:\]}]/.test(text.charAt(offset + lexeme.length));
      if (!isClosed(lexeme) || (lexeme.includes('\n') && isFollowedByText))
        return describeUnclosed(offset, 'quotation mark', `a ${first}`);
    } else if (!isPlain && Object.hasOwn(CLOSING_BRACKETS, lexeme)) {
      openBrackets.push(describeUnclosed(offset, lexeme, `a ${CLOSING_BRACKETS[lexeme]}`));
    } else if (!isPlain && (lexeme === ']' || lexeme === '}')) openBrackets.pop();
    isPlain = lexeme === CST.SCALAR;
    if (!MARKERS.includes(lexeme)) offset += lexeme.length;
  }
  return openBrackets.at(-1);
}

// A script's data is in its literals. Each stands under the name that comes just before it.
import tokensOf from 'js-tokens';
import type { Fields, Spot } from './fields.ts';
import { addJson, getMemberSpot } from './json.ts';

const ESCAPE = /\\(?:u\{([\da-f]+)\}|u([\da-f]{4})|x([\da-f]{2})|([^]))/gi;
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t', '\n': '' };
const STRINGS = /^(?:StringLiteral|NoSubstitutionTemplate|Template\w+)$/;
const SPACE = /^(?:WhiteSpace|LineTerminatorSequence|\w+Comment)$/;
const CONSTANTS: Record<string, boolean | null> = { true: true, false: false, null: null };

function getString(literal: string): string {
  return literal
    .slice(1, literal.endsWith('${') ? -2 : -1)
    .replace(ESCAPE, (_, long?: string, wide?: string, narrow?: string, char?: string) => {
      if (char !== undefined) return CONTROLS[char] ?? char;
      return String.fromCodePoint(Math.min(0x10ffff, parseInt(long ?? wide ?? narrow ?? '', 16)));
    });
}

export function readScript(fields: Fields, spot: Spot, script: string): void {
  const tokens = [...tokensOf(script)].filter(({ type }) => !SPACE.test(type));
  let name = '';
  for (const [at, { type, value }] of tokens.entries()) {
    const before = tokens[at - 1]?.value ?? '';
    if (value === '(' && before === name) name += '()';
    const add = (literal: unknown): void => addJson(fields, getMemberSpot(spot, name), literal);
    if (STRINGS.test(type)) {
      const isKey = tokens[at + 1]?.value === ':' && ['{', ','].includes(before);
      if (isKey) name = getString(value);
      else add(getString(value));
    } else if (type === 'NumericLiteral') {
      const digits = value.replace(/_|n$/g, '');
      const numeral = /^\d+$/.test(digits) ? digits : String(Number(digits));
      fields.number(
        { ...getMemberSpot(spot, name), error: false },
        (before === '-' ? '-' : '') + numeral,
      );
    } else if (type === 'IdentifierName') {
      if (Object.hasOwn(CONSTANTS, value)) add(CONSTANTS[value]);
      else name = value;
    }
  }
}

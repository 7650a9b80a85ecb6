import { isPair, isScalar, parseDocument, visit } from 'yaml';
import { redactUrl } from './redact-exchange.ts';
import type { Hit } from './secret-index.ts';
import type { Vault } from './vault.ts';

/** Keys whose values may equal a short password without being one. */
const STRUCTURAL = /^(?:name|users|rounds|times|delay|status|atMost|atLeast)$/;

/** Redacts value by value, since YAML may quote or fold a secret, and the file must still parse. */
export function redactScenario(source: string, vault: Vault): string {
  const document = parseDocument(source, { schema: 'failsafe' });
  const everywhere = (text: string): string => vault.hide(text, (hit) => hit);
  if (document.errors.length > 0) return everywhere(source);
  let result = '';
  let done = 0;
  visit(document, {
    Scalar(location, { value, range }, path) {
      if (!range || typeof value !== 'string') return;
      const parent = path.at(-1);
      const key = isPair(parent) && isScalar(parent.key) ? String(parent.key.value) : '';
      const structural = location === 'key' || (STRUCTURAL.test(key) && isPlain(value, vault));
      const hidden = structural ? value : aroundPlaceholders(value, vault);
      const written = source.slice(range[0], range[1]);
      const trailingNewline = written.endsWith('\n') ? '\n' : '';
      // Between values there is only punctuation and comments.
      result += source.slice(done, range[0]).replace(/#.*/g, everywhere);
      result += hidden === value ? written : JSON.stringify(hidden) + trailingNewline;
      done = range[1];
    },
  });
  return result + source.slice(done).replace(/#.*/g, everywhere);
}

/** `{{password}}` must stay, even when the password is "password". */
function aroundPlaceholders(value: string, vault: Vault): string {
  const placeholders = [...value.matchAll(/\{\{ *[\w.]+ *\}\}/g)];
  const inPlaceholder = ({ start, end }: Hit): boolean =>
    placeholders.some(({ 0: text, index }) => start > index && end < index + text.length);
  const whole = ({ start, end }: Hit): boolean => end - start === value.length;
  return redactUrl(
    value,
    vault,
    (hit) => !inPlaceholder(hit) && (whole(hit) || vault.isReal(hit, value)),
  );
}

function isPlain(value: string, vault: Vault): boolean {
  return vault.users.has(value) || /^[\d.]{1,6}(?:ms|s)?$/.test(value);
}

import { LIMITS } from '../../../protocol/limits.ts';
import type { Path } from '../validation-errors.ts';
import type { Reader } from '../reader.ts';
import { findSecretsInQuery } from '../secrets.ts';
import { isWebUrl } from '../url.ts';

export function readUrl(input: string, path: Path, reader: Reader): string {
  const template = reader.url(input, path);
  const url = URL.parse(template.replace(/\{\{[^{}]*\}\}/g, '1'), 'http://localhost');
  if (template.length > LIMITS.urlChars) {
    reader.validationErrors.badValue(path, `Use at most ${LIMITS.urlChars} characters.`);
  } else if (!url || !isWebUrl(url) || /\p{Cc}/u.test(template)) {
    reader.validationErrors.badValue(
      path,
      'Use a path such as /cart, or a whole http or https URL.',
    );
  } else if (url.username || url.password) {
    reader.validationErrors.badValue(
      path,
      'Put credentials in "target", or in an Authorization header.',
    );
  }
  reader.hide(findSecretsInQuery(template));
  return template;
}

// A password field may have any name, so the names are learned from the pages that have one.
import { decodePercent, unescapeText } from './decodings.ts';
import type { Forms } from './find-secrets.ts';
import { classifyName } from './secret-names.ts';

const TYPE_ATTRIBUTE_START = /\stype\s*=\s*["']?$/i;
const MAX_TAG_CHARS = 2000;
const NAME_ATTRIBUTE = /\sname\s*=\s*["']?([^\s"']{1,64})/i;
const MAX_NAMES = 20;
/** A shorter value is more likely to belong to another form's field of the same name. */
const MIN_PASSWORD_CHARS = 4;

export class PasswordFields {
  /** For each name, a pattern for its value in a URL-encoded, JSON or multipart body. */
  readonly #patterns = new Map<string, RegExp>();

  learnPage(html: string): void {
    for (const tag of findPasswordTags(html)) {
      const name = NAME_ATTRIBUTE.exec(tag)?.[1];
      if (!name || this.#patterns.size >= MAX_NAMES || classifyName(name) === 'password') continue;
      this.#patterns.getOrInsertComputed(name, createPattern);
    }
  }

  *findPasswords(requestBody: string): Generator<Forms> {
    for (const pattern of this.#patterns.values()) {
      for (const [, form, json, part = ''] of requestBody.matchAll(pattern)) {
        let password = part;
        if (form !== undefined) password = decodePercent(form.replaceAll('+', ' '));
        if (json !== undefined) password = unescapeText(json, 'script');
        if (password.length >= MIN_PASSWORD_CHARS) yield [password, form ?? json ?? part];
      }
    }
  }
}

/** Every response is searched, and `indexOf` is several times faster than a pattern for the tag. */
function* findPasswordTags(html: string): Generator<string> {
  for (
    let index = html.indexOf('password');
    index >= 0;
    index = html.indexOf('password', index + 1)
  ) {
    if (!TYPE_ATTRIBUTE_START.test(html.slice(Math.max(0, index - 16), index))) continue;
    const before = html.slice(Math.max(0, index - MAX_TAG_CHARS), index);
    const [after = ''] = html.slice(index, index + MAX_TAG_CHARS).split('>', 1);
    const tag = before.slice(before.lastIndexOf('<')) + after;
    if (/^<input\s/i.test(tag)) yield tag;
  }
}

function createPattern(name: string): RegExp {
  const form = String.raw`(?:^|&)${RegExp.escape(encodeURIComponent(name.toWellFormed()))}=([^&]{1,1024})`;
  const json = String.raw`"${RegExp.escape(name)}"\s*:\s*"((?:[^"\\]|\\.){1,1024})"`;
  const part = String.raw`; name="${RegExp.escape(name)}"\r\n\r\n([^\r\n]{1,1024})`;
  return new RegExp(`${form}|${json}|${part}`, 'g');
}

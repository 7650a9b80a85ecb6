import { escapeBraces } from '../../scenario/placeholders.ts';
import { decodePercent } from '../../secrets/index.ts';
import type { RequestValue, WriteContext } from './context.ts';
import { decodeFormText, writeValue } from './templates.ts';

/** The template for the path and query of `url`. `syntax` is `form` for a URL inside a header. */
export function writePathAndQuery(
  url: URL,
  context: WriteContext,
  { syntax, isIncidental }: { syntax: 'url' | 'form'; isIncidental?: boolean },
): string {
  const write = (name: string, text: string, location: RequestValue['location']): string => {
    const value = location === 'path' ? decodePercent(text) : decodeFormText(text);
    return writeValue({ name, value, location, encoded: { text, syntax }, isIncidental }, context);
  };
  const path = url.pathname
    .split('/')
    .map((segment, index, segments) => write(segments[index - 1] ?? '', segment, 'path'))
    .join('/');
  // `url.search` is empty for a bare question mark.
  const query = /^[^#?]*\?([^#]*)/.exec(url.href)?.[1];
  if (query === undefined) return path;
  const pairs = query.split('&').map((pair) => {
    const key = pair.slice(0, pair.indexOf('=') + 1);
    return (
      escapeBraces(key) + write(decodeFormText(key.slice(0, -1)), pair.slice(key.length), 'query')
    );
  });
  return `${path}?${pairs.join('&')}`;
}

import { isUtf8 } from 'node:buffer';

const MARKS = { '\xef\xbb\xbf': 'utf-8', '\xff\xfe': 'utf-16le', '\xfe\xff': 'utf-16be' };
/** Tab, line feed and carriage return. */
const SPACING = [9, 10, 13];
const DECLARATION = /<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w.:-]+)/i;

/** Null for what is not text. `cutShort` tells it that the data may end in mid-character. */
export function decodeText(data: Buffer, type: string, cutShort: boolean): string | null {
  const start = data.toString('latin1', 0, 1024);
  const charset = getCharset(start, type);
  if (!charset && start.includes('\0')) return null;
  // Many times quicker than a decoder, which also takes two bytes for every character.
  if (/^utf-?8$/i.test(charset ?? 'utf8') && isUtf8(data)) {
    return data.toString('utf8', start.startsWith('\xef\xbb\xbf') ? 3 : 0);
  }
  const read = (name: string, fatal: boolean): string =>
    new TextDecoder(name, { fatal }).decode(data, { stream: cutShort });
  try {
    return read(charset ?? 'utf-8', !charset);
  } catch {
    return read(charset ? 'utf-8' : 'windows-1252', false);
  }
}

/** In a browser's order: the byte-order mark, the header, then what the markup declares. */
function getCharset(start: string, type: string): string | undefined {
  const stated =
    Object.entries(MARKS).find(([mark]) => start.startsWith(mark))?.[1] ??
    /charset\s*=\s*["']?([\w.:-]+)/i.exec(type)?.[1];
  if (stated || !/^$|html|xml/i.test(type)) return stated;
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return DECLARATION.exec(start)?.[1]?.replace(/^utf-16.*/i, 'utf-8');
}

/** Whether it has a control character that text seldom has. */
export const hasControlBytes = (data: Buffer): boolean =>
  data.some((byte) => byte < 0x20 && !SPACING.includes(byte));

const UTF_8 = /(?:[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})+/g;

/** A binary body with its UTF-8 read, and a character for each of its other bytes. */
export function toPrintableText(data: Buffer): string {
  return data.toString('latin1').replace(UTF_8, (run) => Buffer.from(run, 'latin1').toString());
}

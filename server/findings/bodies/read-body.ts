// Readers go by content, and nest: what one finds as a text, all of them are offered again.
import { readBinary } from './binary.ts';
import { Fields, type Spot, TOP } from './fields.ts';
import { readJson, readJsonPieces } from './json.ts';
import { readLines } from './lines.ts';
import { readMarkup } from './markup.ts';
import { readScript } from './script.ts';

/** Gives false, and adds nothing, if the text is not in its format. */
type Reader = (fields: Fields, spot: Spot, text: string) => boolean;

const READERS: Reader[] = [readJson, readBinary, readLines, readMarkup];
const MAX_NESTING = 6;

/** `text` may be a whole body, or those pieces of a large one that differ from its like. */
export function readBody(text: string, contentType: string): Fields {
  let depth = 0;
  const fields: Fields = new Fields((spot, inner) => {
    depth++;
    const known = depth <= MAX_NESTING && READERS.some((read) => read(fields, spot, inner));
    if (!known) fields.text(spot, inner);
    depth--;
  });
  if (readJson(fields, TOP, text)) return fields;
  // Neither a script nor a piece of a document can be told by how it begins.
  if (/(?:java|ecma)script/i.test(contentType)) readScript(fields, TOP, text);
  else if (!(/json/i.test(contentType) && readJsonPieces(fields, TOP, text)))
    fields.read(TOP, text);
  return fields;
}

import { address } from '../schema-parts.ts';
import { createPageKind } from './page-kind.ts';
import { readUrl } from './read-url.ts';

export const open = createPageKind({
  schema: address.describe('Opens a page, which stays open for the page steps after it.'),
  read(value, path, reader) {
    const url = readUrl(value, path, reader);
    return { role: 'opens', url, actions: (fill) => [{ kind: 'open', url: fill.url(url) }] };
  },
});

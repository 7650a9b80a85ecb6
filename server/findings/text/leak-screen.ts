// The leak rules report only another user's text, so a response that has none needs no more than
// this search. It uses the rules' own unescaping and matching.
import { widenStretches } from '../../support/shared-runs.ts';
import type { TextOwnership } from './leak.ts';
import { PageTemplate } from './page-template.ts';
import { Phrases } from './phrases.ts';
import { unescapeText } from './unescape.ts';
import { WordFilter } from './word-filter.ts';
import { getWordContext } from './words.ts';

interface Sighting {
  owners: ReadonlySet<string>;
  wordContext: string;
}

/** Another user's text in a response. The rules give one verdict for all with one `signature`. */
export interface Suspect {
  owner: string;
  signature: string;
}

/** Such as `\u00e9` or `&#233;`. */
const ESCAPED_CHAR_BYTES = 6;
/** Enough for the two words before a match. */
const CONTEXT_BYTES = 80;
const MAX_MARGIN_BYTES = 1024;
const MAX_CACHED_GAPS = 20_000;
const MAX_CACHED_GAP_BYTES = 512;
const MAX_TEMPLATES = 200;
const NONE: never[] = [];

export class LeakScreen {
  private readonly phrases: Phrases<ReadonlySet<string>>;
  private readonly filter: WordFilter;
  private readonly marginBytes: number;
  private readonly templates = new Map<number, PageTemplate<Sighting>>();
  /** Only gaps that hold someone's text, since the others seldom repeat. */
  private readonly gapCache = new Map<string, Sighting[]>();

  constructor(ownedTexts: TextOwnership[]) {
    const byText = Map.groupBy(ownedTexts, ({ text }) => text.toLowerCase());
    this.phrases = new Phrases(
      [...byText].map(([text, group]) => [text, new Set(group.flatMap(({ owners }) => owners))]),
    );
    this.filter = new WordFilter(byText.keys());
    const maxBytes = [...byText.keys()].reduce(
      (max, text) => Math.max(max, text.replace(/\W/g, ' '.repeat(ESCAPED_CHAR_BYTES)).length),
      0,
    );
    // Room for the empty comment that React puts between two pieces of text.
    this.marginBytes = Math.min(MAX_MARGIN_BYTES, maxBytes + '<!-- -->'.length);
  }

  /**
   * `page` is equal for like responses, and `body` is UTF-8. `getRequestText` gives what the reader
   * sent: a text that the reader asked for is no leak.
   */
  findSuspects(
    reader: string,
    page: number,
    { body, location }: { body: Buffer; location: string | undefined },
    getRequestText: () => string,
  ): Suspect[] {
    if (this.phrases.isEmpty) return NONE;
    const sightings = this.getTemplate(page).findMatches(body);
    if (location) sightings.push(...this.searchText(`location: ${location}`));
    if (sightings.every(({ owners }) => owners.has(reader))) return NONE;

    const asked = this.phrases.findMatches(getRequestText()).flatMap(({ values }) => values);
    const ownContexts = new Set<string>();
    const namedOwners = new Set<string>();
    const foreign: [owner: string, wordContext: string][] = [];
    for (const { owners, wordContext } of sightings) {
      const [owner = ''] = owners.has(reader) ? [reader] : owners;
      namedOwners.add(owner);
      if (owner === reader) ownContexts.add(wordContext);
      else foreign.push([owner, wordContext]);
    }
    return foreign.map(([owner, wordContext]) => {
      const isAsked = asked.some((owners) => owners.has(owner));
      const traits = `${ownContexts.has(wordContext)} ${namedOwners.size === 1} ${isAsked}`;
      return { owner, signature: `${page} ${traits} ${wordContext}` };
    });
  }

  private getTemplate(page: number): PageTemplate<Sighting> {
    const known = this.templates.get(page);
    if (known) return known;
    if (this.templates.size === MAX_TEMPLATES) this.templates.clear();
    const template = new PageTemplate(this.searchRange, this.marginBytes);
    this.templates.set(page, template);
    return template;
  }

  private searchRange = (body: Buffer, start: number, end: number): Sighting[] => {
    const candidates = this.filter.findCandidates(body, start, end);
    if (candidates.length === 0) return NONE;
    if (end - start > MAX_CACHED_GAP_BYTES) {
      return widenStretches(candidates, this.marginBytes + CONTEXT_BYTES, end).flatMap(
        ([from, to]) => this.searchText(body.toString('utf8', Math.max(start, from), to)),
      );
    }
    const text = body.toString('utf8', start, end);
    const cached = this.gapCache.get(text);
    if (cached) return cached;
    const sightings = this.searchText(text);
    if (sightings.length === 0) return sightings;
    if (this.gapCache.size === MAX_CACHED_GAPS) this.gapCache.clear();
    this.gapCache.set(text, sightings);
    return sightings;
  };

  private searchText(escaped: string): Sighting[] {
    const text = unescapeText(escaped);
    return this.phrases.findMatches(text).flatMap(({ values, start }) => {
      const wordContext = getWordContext(text, start);
      return values.map((owners) => ({ owners, wordContext }));
    });
  }
}

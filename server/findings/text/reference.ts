import type { Owned } from './owned-text.ts';
import type { Occurrence } from './occurrences.ts';

/**
 * `personal`: each reader has their own text there, and nobody another's.
 * `common`: every reader has the same there. `mixed`: some have another's.
 */
export type LocationKind = 'personal' | 'common' | 'mixed';

interface PageSeen {
  readers: Set<string>;
  /** For each word context and reader, whose texts stood there. */
  wordContexts: Map<string, Map<string, Set<string>>>;
  /** For each text, the others who were shown it. */
  shown: Map<string, Set<string>>;
  /** Whether anyone was shown text of their own. */
  addressed: boolean;
}

/** Whose text pages show to whom, when nothing races. */
export class Reference {
  private readonly pages = new Map<string, PageSeen>();
  private readonly locations = new Map<string, LocationKind | undefined>();

  add(key: string, reader: string, occurrences: Occurrence[]): void {
    const page = this.pages.getOrInsertComputed(key, () => ({
      readers: new Set<string>(),
      wordContexts: new Map<string, Map<string, Set<string>>>(),
      shown: new Map<string, Set<string>>(),
      addressed: false,
    }));
    page.readers.add(reader);
    for (const { owned, own, wordContext } of occurrences) {
      const readers = page.wordContexts.getOrInsertComputed(
        wordContext,
        () => new Map<string, Set<string>>(),
      );
      readers.getOrInsertComputed(reader, () => new Set()).add(owned.user);
      if (own) page.addressed = true;
      else page.shown.getOrInsertComputed(owned.id, () => new Set()).add(reader);
    }
  }

  /** Whether the page was seen by enough readers to compare them. */
  knows(key: string): boolean {
    return (this.pages.get(key)?.readers.size ?? 0) > 1;
  }

  classifyLocation(key: string, wordContext: string): LocationKind | undefined {
    return this.locations.getOrInsertComputed(`${key}\n${wordContext}`, () => {
      const page = this.pages.get(key);
      const held = [...(page?.wordContexts.get(wordContext) ?? [])];
      if (held.every(([reader, owners]) => owners.size === 1 && owners.has(reader))) {
        return held.length > 1 ? 'personal' : undefined;
      }
      const alike = Map.groupBy(held, ([, owners]) => [...owners].sort().join('\n')).size === 1;
      return alike && held.length === page?.readers.size && held.length > 1 ? 'common' : 'mixed';
    });
  }

  /** Whether any page shows everyone the same in this word context. */
  hasCommon(wordContext: string): boolean {
    return [...this.pages.keys()].some(
      (key) => this.classifyLocation(key, wordContext) === 'common',
    );
  }

  /** Whether everyone but its owner was shown a text, wherever on the page. */
  allSaw(key: string, { id, user }: Owned): boolean {
    const page = this.pages.get(key);
    if (!page) return false;
    const others = page.readers.size - Number(page.readers.has(user));
    // Two users who are each shown only the other are one request behind, and no list of members.
    return (page.shown.get(id)?.size ?? 0) >= others && (others > 1 || page.addressed);
  }
}

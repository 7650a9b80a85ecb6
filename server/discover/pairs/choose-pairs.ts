// Chooses, from the recording alone, the pairs of writes that may race.
import { isSignIn } from '../../import/request-roles.ts';
import { countConflicts, matchesRow } from './footprint.ts';
import { listRequestWords, type ProfiledWrite } from './write-profile.ts';

/** In the recorded order. It is raced from the state before the first. */
export type Pair = [ProfiledWrite, ProfiledWrite];

/** Pairs that are alike, nearest in the recording first. Only one that works is raced. */
export type Alternatives = [Pair, ...Pair[]];

const MAX_ALTERNATIVES = 3;

/** Each write with itself, and then two writes of which one could match the other's rows. */
export function choosePairs(writes: ProfiledWrite[]): Alternatives[] {
  const groups = new Map<string, Pair[]>();
  const kindIndexes = new Map<string, number>();
  for (const { kind } of writes) kindIndexes.getOrInsert(kind, kindIndexes.size);
  const addPair = (pair: Pair, isWanted: () => boolean): void => {
    const [first, second] = pair;
    const kinds = pair.map(({ kind }) => kindIndexes.get(kind) ?? 0).sort((a, b) => a - b);
    const key = [...kinds, first === second, first.request.user === second.request.user].join();
    const group = groups.get(key) ?? [];
    if (group.length < MAX_ALTERNATIVES && isWanted()) groups.set(key, [...group, pair]);
  };
  const sendable = writes.filter(({ skipReason }) => skipReason === undefined);
  for (const write of sendable) addPair([write, write], () => write.changes.length > 0);

  const actions = sendable.filter(({ request }) => !isSignIn(request));
  const creatorIndexes = new Map(
    actions.map((write) => [write, listCreators(write, writes).at(-1)?.index ?? -1]),
  );
  const signIns = writes.filter(({ request }) => isSignIn(request));
  const signsInBetween = (first: ProfiledWrite, second: ProfiledWrite): boolean =>
    signIns.some(
      ({ index, request: { user } }) =>
        first.index < index &&
        index < second.index &&
        user === first.request.user &&
        user === second.request.user,
    );
  for (let distance = 1; distance < actions.length; distance++) {
    for (const [index, second] of actions.slice(distance).entries()) {
      const first = actions[index];
      // From the state before `first`, a row that `second` names would not exist yet.
      if (!first?.changes.length || (creatorIndexes.get(second) ?? -1) >= first.index) continue;
      const isRefusedRepeat = second.changes.length === 0 && second.route === first.route;
      addPair(
        [first, second],
        () =>
          (isRefusedRepeat || countConflicts(first.footprint, second.footprint) > 0) &&
          // A user's request cannot overlap one from before that user's session began.
          !signsInBetween(first, second),
      );
    }
  }
  return [...groups.values()] as Alternatives[];
}

/**
 * The earlier writes that inserted a row whose generated key is among `words`, and is looked up. The
 * default is the words of `write`'s URL, since a body has many numbers that are no keys.
 */
export function listCreators(
  write: ProfiledWrite,
  writes: ProfiledWrite[],
  words = listRequestWords({ ...write.request, body: undefined }),
): ProfiledWrite[] {
  const lookups = write.footprint.predicates.filter(({ schema, equalities, weight }) =>
    equalities.some(
      ([column, [value, other]]) =>
        weight === 1 &&
        schema.primaryKey.join() === column &&
        other === undefined &&
        words.has(value ?? ''),
    ),
  );
  if (lookups.length === 0) return [];
  return writes.slice(0, write.index).filter(({ footprint, request }) =>
    lookups.some((lookup) =>
      footprint.changesByTable.get(lookup.schema.name)?.some(({ before, after }) => {
        if (before || !matchesRow(lookup, after)) return false;
        // A key that the client chose is the same whenever its row is inserted.
        const [column = ''] = lookup.schema.primaryKey;
        const isGenerated = lookup.schema.columns.some(
          ({ name, isAutoIncrement }) => name === column && isAutoIncrement,
        );
        return isGenerated || !listRequestWords(request).has(after?.[column] ?? '');
      }),
    ),
  );
}

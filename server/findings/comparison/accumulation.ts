// Finds the lists in the state that keep their rows from one trial to the next.
import type { Field } from '../bodies/fields.ts';
import type { Observation } from '../observation/observation.ts';
import type { ReadResponse } from '../observation/reading.ts';
import { isServed, type ObservedResponse } from '../observation/response.ts';

/** The number of first trials that are searched. */
const SAMPLED_TRIALS = 8;

export const findRead = ({ state }: Observation, key: string): ObservedResponse | undefined =>
  state.findLast((response) => response.key === key && isServed(response));

/** Whether a path's fields, in consecutive trials, grow in number or keep the texts that the trial before added. */
function accumulates(samples: Field[][]): boolean {
  const [first = 0, second = 0, third = 0] = samples.map(({ length }) => length);
  if (first < second && second < third) return true;
  const seen = new Set<string>();
  let added: string[] = [];
  const keeping = samples.filter((fields, index) => {
    const texts = new Set(
      fields.flatMap(({ text, values }) => [text, ...values.map((value) => value.text)]),
    );
    const keeps = index > 1 && added.some((text) => texts.has(text));
    added = [...texts.difference(seen)];
    for (const text of added) seen.add(text);
    return keeps && added.length > 0;
  });
  return 2 * keeping.length > Math.max(0, samples.length - 2);
}

const cache = new WeakMap<ObservedResponse, Set<string>>();

/** The field paths that accumulate rows, in the state's response with this key. */
export function findAccumulatingPaths(
  key: string,
  trials: Observation[],
  read: ReadResponse,
): Set<string> {
  const responses = trials
    .values()
    .flatMap((trial) => (trial.lanes.length > 0 ? [findRead(trial, key) ?? []].flat() : []))
    .take(SAMPLED_TRIALS)
    .toArray();
  const last = responses.at(-1);
  if (!last) return new Set();
  return cache.getOrInsertComputed(last, () => {
    const states = responses.map((response) =>
      Map.groupBy(read(response).fields, ({ fieldPath }) => fieldPath),
    );
    const paths = new Set(states.flatMap((fields) => [...fields.keys()]));
    return new Set(
      paths.values().filter((path) => accumulates(states.map((fields) => fields.get(path) ?? []))),
    );
  });
}

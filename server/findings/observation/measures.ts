// Converts a state to measures, and gives each measure's value and change in a trial.
import { compareDecimals, type Decimal, ONE, toDecimal } from '../bodies/decimal.ts';
import type { Field } from '../bodies/fields.ts';
import { allEqual, groupValues } from './collections.ts';
import type { Observation } from './observation.ts';
import type { FieldValue, Reading, ReadResponse } from './reading.ts';
import { isCrashOrTimeout, type ObservedResponse } from './response.ts';
import { createRowLabeller } from './rows.ts';
import { convertToHours } from './times.ts';

/**
 * `sent`: how many of the values that one field sent are present. `number`: a location's only
 * number. `row`: the number in one row of a list. `count`: how many fields a path has. `repeats`:
 * how many of a location's values are duplicates. `value` and `template`: how often one occurs.
 * The types that are easiest to understand come first.
 */
export const MEASURE_TYPES = [
  'sent',
  'number',
  'row',
  'count',
  'repeats',
  'template',
  'value',
] as const;
type MeasureType = (typeof MEASURE_TYPES)[number];

export interface Measure {
  key: string;
  type: MeasureType;
  /** The measures of one location share it. Those of a whole path have the path. */
  location: string;
  /** An example of what it measures, and the response that had it. */
  field: Field;
  value?: FieldValue;
  response: ObservedResponse;
  /** A row's label, or its index in a list that has no labels. */
  row?: string | number;
  /** By the user who read the state, and then by the row's label as it was written. */
  amounts: Map<string, Decimal>;
}

/** A measure is compared as it stands, or by how it changed since the trial before. */
export type View = 'value' | 'change';

type State = Pick<Observation, 'state' | 'readAt'>;

interface Measured {
  measures: Map<string, Measure>;
  /** For each request, the users who sent it. */
  readers: Map<string, string[]>;
  /** The measures that differ from the first state's. */
  changed: Measure[];
}

export const isNumeric = ({ type }: Measure): boolean => type === 'number' || type === 'row';

export const countsText = ({ type }: Measure): boolean => type === 'template' || type === 'value';

/** The rows of a longer list without labels are compared only as a set of values. */
const MAX_INDEXED_ROWS = 50;
const ZERO: Decimal[] = [0n];

function addMeasures(
  response: ObservedResponse,
  reading: Reading,
  now: number,
  measures: Map<string, Measure>,
): void {
  type Example = Pick<Measure, 'field' | 'value' | 'row'>;
  const add = (
    type: MeasureType,
    location: string,
    name: string,
    example: Example,
    amount: Decimal,
  ): void => {
    const key = `${response.key}\n${type}\n${name}`;
    const { field, value, row } = example;
    const { amounts } = measures.getOrInsertComputed(key, () => {
      return {
        key,
        type,
        location: `${response.key}\n${location}`,
        field,
        value,
        row,
        response,
        amounts: new Map(),
      };
    });
    amounts.set(row === undefined ? response.user : `${response.user}\n${row}`, amount);
  };
  for (const [key, fields] of reading.templates) {
    const field = fields[0] as Field;
    add('template', field.fieldPath, key, { field }, toDecimal(fields.length));
  }
  for (const fields of groupValues(
    [...reading.templates.values()].flat(),
    (each) => each.fieldPath,
  )) {
    const [field] = fields;
    add('count', field.fieldPath, field.fieldPath, { field }, toDecimal(fields.length));
  }
  const labelRows = createRowLabeller(reading);
  for (const [location, column] of reading.values) {
    const amounts = column.map(({ type, text, amount }) =>
      type === 'time' ? convertToHours(text, now) : type === 'id' ? undefined : amount,
    );
    const [first] = column as [FieldValue];
    if (column.length === 1 && amounts[0] !== undefined) {
      add('number', location, location, { field: first.field, value: first }, amounts[0]);
      continue;
    }
    const groups = Map.groupBy(column, ({ type, text }, index) =>
      type === 'time' ? (amounts[index] ?? text) : text,
    );
    for (const [text, group] of groups) {
      const [value] = group as [FieldValue];
      add(
        'value',
        location,
        `${location}\n${text}`,
        { field: value.field, value },
        toDecimal(group.length),
      );
    }
    const [repeated] = [...groups.values()].find(({ length }) => length > 1) ?? [];
    if (repeated && repeated.type !== 'time')
      add(
        'repeats',
        location,
        location,
        { field: repeated.field, value: repeated },
        toDecimal(column.length - groups.size),
      );
    if (amounts.includes(undefined)) continue;
    const labels = labelRows(column);
    if (!labels && column.length > MAX_INDEXED_ROWS) continue;
    column.forEach((value, index) => {
      const row = labels?.[index] ?? index;
      const name =
        typeof row === 'string' ? response.echoes.mark(row).marked : `${row} of ${column.length}`;
      add(
        'row',
        location,
        `${location}\n${name}`,
        { field: value.field, value, row },
        amounts[index] ?? 0n,
      );
    });
  }
  for (const echoes of groupValues(
    reading.echoes.filter(([{ isSent }]) => isSent),
    ([{ mark }]) => mark,
  )) {
    const [[{ mark }, field]] = echoes;
    add('sent', mark, mark, { field }, toDecimal(new Set(echoes.map(([{ text }]) => text)).size));
  }
}

const sortAmounts = (amounts: Iterable<Decimal> = []): Decimal[] =>
  [...amounts].sort(compareDecimals);

function haveEqualAmounts(a: Measure | undefined, b: Measure | undefined): boolean {
  if (!a || a.amounts.size !== b?.amounts.size) return false;
  const sorted = sortAmounts(b.amounts.values());
  return sortAmounts(a.amounts.values()).every((amount, index) => amount === sorted[index]);
}

/** Measures each state once. */
export class Measures {
  readonly read: ReadResponse;
  private readonly cache = new WeakMap<ObservedResponse[], Measured>();
  private readonly amountsByView = {
    value: new WeakMap<Observation, Map<string, Decimal[] | undefined>>(),
    change: new WeakMap<Observation, Map<string, Decimal[] | undefined>>(),
  };
  private readonly interned = new Map<string, Decimal[]>();
  private first: Map<string, Measure> | undefined;

  constructor(read: ReadResponse) {
    this.read = read;
  }

  measure({ state, readAt }: State): Measured {
    return this.cache.getOrInsertComputed(state, () => {
      const measures = new Map<string, Measure>();
      // If a page repeats a request, only the last response counts as the state.
      const all = new Map(state.map((each) => [`${each.key}\n${each.user}`, each]));
      // An error page says nothing of the state, so the next trial's change is not measured from it.
      const latest = [...all.values()].filter((response) => !isCrashOrTimeout(response));
      for (const response of latest) addMeasures(response, this.read(response), readAt, measures);
      const first = (this.first ??= measures);
      const readers = groupValues(latest, ({ key }) => key);
      return {
        measures,
        readers: new Map(readers.map((group) => [group[0].key, group.map(({ user }) => user)])),
        changed: [
          ...measures
            .values()
            .filter((measure) => !haveEqualAmounts(measure, first.get(measure.key))),
          ...first.values().filter(({ key }) => !measures.has(key)),
        ],
      };
    });
  }

  find({ key }: Measure, state: State): Measure | undefined {
    return this.measure(state).measures.get(key);
  }

  /**
   * A measure's amounts in a trial, sorted, since its readers are interchangeable. If all are equal
   * there is just one. Undefined if the trial does not show the measure in that view. The array is
   * interned, so equal amounts can be compared with `===`.
   */
  getAmounts(measure: Measure, observation: Observation, view: View): Decimal[] | undefined {
    const { key, response } = measure;
    const { measures, readers } = this.measure(observation);
    // Most texts occur in few trials, so this is the usual case.
    if (view === 'value' && !measures.has(key))
      return !isNumeric(measure) && readers.has(response.key) ? ZERO : undefined;
    return this.amountsByView[view]
      .getOrInsertComputed(observation, () => new Map())
      .getOrInsertComputed(key, () => {
        const amounts = this.computeAmounts(measure, observation, view);
        return amounts && this.intern(amounts);
      });
  }

  intern(amounts: Decimal[]): Decimal[] {
    return amounts.length === 1 && amounts[0] === 0n
      ? ZERO
      : this.interned.getOrInsert(amounts.join(), amounts);
  }

  private computeAmounts(
    measure: Measure,
    observation: Observation,
    view: View,
  ): Decimal[] | undefined {
    const { number, previous } = observation;
    const amounts = this.getAmountsByReader(measure, observation);
    const before =
      view === 'change' && previous?.state.length
        ? this.getAmountsByReader(measure, previous)
        : undefined;
    const results = [...amounts].flatMap(([reader, amount]) => {
      if (view === 'value') return amount;
      const start = before?.get(reader);
      if (start === undefined || !previous) return [];
      // A value equal to `{{round}}` moves by 1, even if checks that only read took the numbers between.
      if (amount === toDecimal(number) && start === toDecimal(previous.number)) return ONE;
      // Old texts leave a list that shows only its latest rows, so only those that entered count.
      return countsText(measure) && amount < start ? 0n : amount - start;
    });
    if (results.length === 0) return undefined;
    return allEqual(results) ? results.slice(0, 1) : sortAmounts(results);
  }

  /** A count is 0 for a reader who was not shown it. A number is then unknown. */
  private getAmountsByReader(measure: Measure, state: State): Map<string, Decimal> {
    const { measures, readers } = this.measure(state);
    const amounts = measures.get(measure.key)?.amounts;
    if (isNumeric(measure)) return amounts ?? new Map<string, Decimal>();
    return new Map(
      readers.get(measure.response.key)?.map((user) => [user, amounts?.get(user) ?? 0n]),
    );
  }
}

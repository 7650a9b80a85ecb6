import { getHeaderValue } from '../../../protocol/headers.ts';
import { isAppRequest } from '../../../protocol/records.ts';
import { createField, type Field, Fields, TOP } from '../bodies/fields.ts';
import { readBody } from '../bodies/read-body.ts';
import type { Value } from '../bodies/values.ts';
import type { Echo } from './echoes.ts';
import { listHeadFields } from './head-fields.ts';
import { createIgnoreFilter } from './ignore.ts';
import { LargeBodies } from './large-bodies.ts';
import type { ObservedResponse } from './response.ts';
import { parseScheduledTime } from './times.ts';

export interface FieldValue extends Value {
  field: Field;
  /** The field's index in the reading's `fields`. */
  fieldIndex: number;
}

/** A response's content, in a form that can be compared with other responses to the same request. */
export interface Reading {
  fields: Field[];
  /** By field path and template. */
  templates: Map<string, Field[]>;
  /** By location, which is a value's position in a template. */
  values: Map<string, FieldValue[]>;
  echoes: [echo: Echo, field: Field][];
  /** The templates that are marked as errors. */
  errors: [key: string, field: Field][];
}

/** Whether responses that leave together may have an equal value just because they read one clock. */
export const mayComeFromClock = ({ type, amount }: Value): boolean =>
  type === 'duration' || (type === 'time' && amount === undefined);

export type ReadResponse = (response: ObservedResponse) => Reading;

/** Up to `MAX_PARTS` bare numbers at one location also get a location each, which contains `PART`. */
export const PART = '\npart ';
export const LIST_LENGTH = '\nlength';
const MAX_PARTS = 6;

function createReading(fields: Field[], { echoes, first }: ObservedResponse): Reading {
  const reading: Reading = {
    fields,
    templates: new Map(),
    values: new Map(),
    echoes: [],
    errors: [],
  };
  const addValues = (location: string, field: Field, fieldIndex: number, values: Value[]): void =>
    values.forEach(({ text, type, amount }, index) => {
      if (type === 'time') amount = parseScheduledTime(text, Date.now());
      reading.values
        .getOrInsertComputed(`${location}\n${index}`, () => [])
        .push({ text, type, amount, field, fieldIndex });
    });
  const isRaced = first.phase === 'race';
  for (const [rawPath, indexes] of Map.groupBy(
    fields.keys(),
    (index) => fields[index]?.fieldPath ?? '',
  )) {
    const path = echoes.mark(rawPath).marked;
    let isList = isRaced;
    for (const index of indexes) {
      const rawField = fields[index] as Field;
      const found = echoes.mark(rawField.text);
      const field = path === rawPath ? rawField : { ...rawField, fieldPath: path };
      for (const echo of found.echoes) reading.echoes.push([echo, field]);
      const { template, values } =
        found.echoes.length > 0 ? createField(field, found.marked) : field;
      reading.templates.getOrInsertComputed(`${path}\n${template}`, () => []).push(field);
      if (field.error) reading.errors.push([`${path}\n${template}`, field]);
      isList &&= !field.label && !field.hidden;
      if (values.length === 0) continue;
      addValues(`${path}\n${template.replace(/\b0\b/g, '#')}`, field, index, values);
      // A path's only text is also keyed by path, so its value survives "1 item" becoming "2 items".
      // In "One reply to post-7", the id must not take the location of the count.
      if (indexes.length === 1 && /\p{L}/u.test(template))
        for (const [type, alike] of Map.groupBy(values, (value) => value.type))
          addValues(type === 'number' ? path : `${path}\n${type}s`, field, index, alike);
    }
    // A list's length is a value too. The state's lists have a measure for that.
    if (isList) {
      const length = createField(
        { ...TOP, fieldPath: path, label: 'list length' },
        String(indexes.length),
      );
      addValues(path + LIST_LENGTH, length, -1, length.values);
    }
  }
  // Bare numbers that stand side by side may each be a count of something else.
  for (const [location, values] of isRaced ? [...reading.values] : []) {
    if (values.length > 1 && values.length <= MAX_PARTS && !values[0]?.field.label)
      values.forEach((value, index) => reading.values.set(`${location}${PART}${index}`, [value]));
  }
  return reading;
}

/** Reads each response once. */
export class Readings {
  /** The names of the requests whose responses had too many fields to be read in full. */
  readonly overflowed = new Set<string>();
  private readonly largeBodies = new LargeBodies();
  private readonly isIgnored: ((field: Field) => boolean) | undefined;
  private cache = new WeakMap<ObservedResponse, Reading>();

  constructor(ignore: string[] = []) {
    this.isIgnored = ignore.length > 0 ? createIgnoreFilter(ignore) : undefined;
  }

  /** Call this with a round's responses before reading any. Returns whether earlier readings are still valid. */
  add(responses: ObservedResponse[]): boolean {
    const isValid = this.largeBodies.add(responses);
    if (!isValid) this.cache = new WeakMap();
    return isValid;
  }

  readonly read: ReadResponse = (response) =>
    this.cache.getOrInsertComputed(response, () => {
      const { isIgnored } = this;
      const fields = this.listFields(response);
      return createReading(
        isIgnored ? fields.filter((field) => !isIgnored(field)) : fields,
        response,
      );
    });

  private listFields(response: ObservedResponse): Field[] {
    const { name, first, last, pageLines } = response;
    if (pageLines) {
      const fields = new Fields(() => undefined);
      for (const { place, text } of pageLines) fields.text({ ...TOP, fieldPath: place }, text);
      return fields.all;
    }
    const { headers = [], body } = last.response ?? {};
    const type = body?.decoded ? 'json' : (getHeaderValue(headers, 'content-type') ?? '');
    const fields = readBody(
      isAppRequest(first) ? this.largeBodies.getTextToRead(response) : '',
      type,
    );
    if (fields.overflowed) this.overflowed.add(name);
    for (const line of first.shown?.split('\n') ?? [])
      fields.text({ ...TOP, fieldPath: 'page' }, line);
    return [...listHeadFields(response), ...fields.all];
  }
}

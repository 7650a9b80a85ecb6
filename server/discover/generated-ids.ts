// Captures the ids that the database generated during a session. They differ in each run of a
// scenario, and are often too short for the importer to tell from other numbers.
import type { DatabaseRow } from '../../protocol/database.ts';
import { escapeRegex, findOffers } from '../import/offered-values.ts';
import type { RecordedRequest } from '../import/recorded.ts';
import { getRecordedText, isWriteOrBeacon } from '../import/request-roles.ts';
import type { ValueReplacer } from '../import/step-writer.ts';
import type { Source } from '../import/value-sources.ts';
import type { RequestValue } from '../import/write/context.ts';
import { type Capture, captureValue, escapeBraces } from '../scenario/index.ts';
import { decodePercent } from '../secrets/index.ts';
import type { ProfiledWrite } from './pairs/write-profile.ts';

/** A row whose key the database generated. */
interface GeneratedRow {
  creator: ProfiledWrite;
  table: string;
  id: string;
  row: DatabaseRow;
}

/** Of an id from the text that names its row, as in `<a href="/boards/7">Staff</a>`. */
const MAX_LABEL_DISTANCE = 300;
const MAX_LABEL_OCCURRENCES = 20;
const MAX_PAGES = 50;
/** An id in a path that is itself a value, as in `?route=/posts/7`. */
const EMBEDDED_ID = /(?<=(?:\/|%2F)([a-z_-]+)(?:\/|%2F))\d+(?=$|\/|%2F)/gi;

/** The singular words of a name, less `id`: `issue` and `categor` for `issue[categoryId]`. */
function listStems(name: string): string[] {
  return (name.match(/[A-Z]?[a-z]+|[A-Z]+/g) ?? [])
    .map((word) => word.toLowerCase().replace(/(?:ie|e)?s$|[ey]$/, ''))
    .filter((stem) => stem !== 'id');
}

function refersToRow(name: string, { table, creator }: GeneratedRow): boolean {
  const { pathname, search } = creator.request.url;
  const stem = listStems(name).at(-1);
  return [table, decodePercent(pathname + search)].some(
    (text) => stem !== undefined && listStems(text).at(-1) === stem,
  );
}

/** `session` has the requests that a scenario may use. `addRequest` gives one of them a step. */
export function createIdReplacer(
  session: RecordedRequest[],
  writes: ProfiledWrite[],
  addRequest: (request: RecordedRequest) => void,
): ValueReplacer {
  const writesByRequest = new Map<RecordedRequest, ProfiledWrite>(
    writes.map((write) => [write.request, write]),
  );
  const rows = session
    .flatMap((request) => writesByRequest.get(request) ?? [])
    .flatMap(listGeneratedRows);
  return (request, requestValue, addCapture) => {
    const write = writesByRequest.get(request);
    const { value, location, encoded } = requestValue;
    if (!write || !['path', 'query', 'field'].includes(location)) return undefined;
    const toPlaceholder = (idValue: RequestValue): string | undefined => {
      const generated = findGeneratedRow(write, idValue, rows);
      if (!generated) return undefined;
      const { creator } = generated;
      const earlier = session.slice(session.indexOf(creator.request), session.indexOf(request));
      const source = findSource(generated, earlier);
      if (!source) return undefined;
      addRequest(creator.request);
      return `{{${addCapture(source, idValue)}}}`;
    };
    if (/^\d+$/.test(value)) return toPlaceholder(requestValue);
    if (location !== 'query') return undefined;
    const text = escapeBraces(encoded?.text ?? value);
    const template = text.replace(
      EMBEDDED_ID,
      (id, name: string) => toPlaceholder({ name, value: id, location: 'path' }) ?? id,
    );
    return template === text ? undefined : template;
  };
}

/** The row of an earlier write that `write` looks up or refers to by `value`, if `name` can mean no other. */
function findGeneratedRow(
  write: ProfiledWrite,
  { name, value, location }: RequestValue,
  rows: GeneratedRow[],
): GeneratedRow | undefined {
  const isLookedUp = ({ table }: GeneratedRow): boolean =>
    write.footprint.predicates.some(
      ({ schema, equalities }) =>
        schema.name === table &&
        equalities.some(
          ([column, values]) => schema.primaryKey.join() === column && values.includes(value),
        ),
    );
  const isStored = (row: GeneratedRow): boolean =>
    write.changes.some(({ after }) =>
      Object.entries(after ?? {}).some(
        ([column, text]) => text === value && refersToRow(column, row),
      ),
    );
  const used = rows.filter(
    (row) =>
      row.id === value && row.creator.index < write.index && (isLookedUp(row) || isStored(row)),
  );
  // A form has many small numbers, of which most are no ids.
  const isUnambiguous = used.length === 1 && location !== 'field';
  return used.find((row) => refersToRow(name, row)) ?? (isUnambiguous ? used[0] : undefined);
}

function listGeneratedRows(creator: ProfiledWrite): GeneratedRow[] {
  // Each insert has a predicate for its primary key.
  const schemas = new Set(creator.footprint.predicates.map(({ schema }) => schema));
  return [...schemas].flatMap(({ name: table, primaryKey, columns }) => {
    const key = primaryKey.join();
    if (!columns.some(({ name, isAutoIncrement }) => name === key && isAutoIncrement)) return [];
    return (creator.footprint.changesByTable.get(table) ?? []).flatMap(({ before, after }) =>
      !before && after ? { creator, table, id: after[key] ?? '', row: after } : [],
    );
  });
}

/** `requests` start with the row's creator. */
function findSource(generated: GeneratedRow, requests: RecordedRequest[]): Source | undefined {
  const { creator, id, row } = generated;
  const offers = findOffers(creator.request).filter(
    ({ name, value, listed }) => value === id && !listed && /id$/i.test(name),
  );
  // In `/boards/1/topics/1`, the new row's id is the last.
  const offer = offers.findLast(({ name }) => /^id$/i.test(name)) ?? offers[0];
  if (offer) return { request: creator.request, capture: offer.capture };

  const sentText = decodePercent(getRecordedText(creator.request).replaceAll('+', ' '));
  const labels = Object.values(row).filter(
    (text): text is string => /\p{L}{3}/u.test(text ?? '') && sentText.includes(text ?? ''),
  );
  const pages = requests.filter(
    (request) => request === creator.request || !isWriteOrBeacon(request),
  );
  for (const request of pages.slice(0, MAX_PAGES)) {
    const text = request.response?.body.readText() ?? '';
    for (const label of labels) {
      const capture = buildLabelCapture(generated, label, text);
      if (capture) return { request, capture };
    }
  }
  return undefined;
}

/** A regex for the id that is nearest to `label` in `text`. */
function buildLabelCapture(
  generated: GeneratedRow,
  label: string,
  text: string,
): Capture | undefined {
  const idPattern = new RegExp(String.raw`\b([a-z_]+)[^\w<>]{1,3}(?=${generated.id}\b)`, 'gi');
  const labelMatches = text
    .matchAll(new RegExp(escapeRegex(label), 'g'))
    .take(MAX_LABEL_OCCURRENCES);
  const candidates = [...labelMatches].flatMap(({ index: labelIndex }) => {
    const start = Math.max(0, labelIndex - MAX_LABEL_DISTANCE);
    const excerpt = text.slice(start, labelIndex + label.length + MAX_LABEL_DISTANCE);
    return [...excerpt.matchAll(idPattern)].flatMap(({ 0: prefix, 1: name = '', index }) => {
      if (!/^(?:id|pk|value)$/i.test(name) && !refersToRow(name, generated)) return [];
      const offset = start + index - labelIndex;
      const id = String.raw`\b${escapeRegex(prefix)}(\d+)\b`;
      // It may not pass another row's id.
      const gap = String.raw`(?:(?!${escapeRegex(prefix)}\d)[^]){0,${MAX_LABEL_DISTANCE}}?`;
      const regex = offset < 0 ? id + gap + escapeRegex(label) : escapeRegex(label) + gap + id;
      return { regex, distance: Math.abs(offset) };
    });
  });
  return candidates
    .sort((a, b) => a.distance - b.distance)
    .map(({ regex }) => ({ regex }))
    .find((capture) => captureValue(capture, text) === generated.id);
}

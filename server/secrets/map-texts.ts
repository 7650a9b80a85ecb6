import { z } from 'zod';
import { type Exchange, RoundRecord } from '../../protocol/records.ts';
import { Report } from '../../protocol/report.ts';
import { splitScreenshot } from '../../protocol/screenshot.ts';

/** Fields that usually hold our own identifiers, or the names of users, tabs and cookies. */
const IDENTIFIER_FIELDS = new Set(
  'id visit user users tab missing hub browser cookie method startedAt'.split(' '),
);

let enumValues: Set<string> | undefined;

/** Whether the text is an enum value of the report, such as `found`. A password may equal one. */
function isEnumValue(text: string): boolean {
  enumValues ??= new Set(
    JSON.stringify(z.toJSONSchema(z.tuple([Report, RoundRecord])))
      .match(/"enum":\[.*?\]/g)
      ?.flatMap((list) => JSON.parse(list.slice(list.indexOf('['))) as string[]),
  );
  return enumValues.has(text);
}

export interface TextMapper {
  text(text: string): string;
  /** Maps an object's key or an identifier, which a short password may equal by chance. */
  identifier(text: string): string;
  /** Whether to keep a screenshot of a page that showed `pageText`. */
  keepsScreenshot(pageText: string): boolean;
  exchange(exchange: Exchange): Exchange;
}

/**
 * Copies a record, mapping every string, key, screenshot and exchange in it. It walks the data and
 * not a list of fields, so that fields added later are redacted automatically.
 */
export function mapTexts<T>(value: T, mapper: TextMapper, isIdentifier = false): T {
  if (typeof value === 'string') {
    const mapped = isIdentifier ? mapper.identifier(value) : mapper.text(value);
    return mapped === value || isEnumValue(value) ? value : (mapped as T);
  }
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    return value.map((item: unknown) => mapTexts(item, mapper, isIdentifier)) as T;
  }
  if (isExchange(value)) return mapper.exchange(value) as T;
  return mapFields(value, mapper);
}

function isExchange(value: object): value is Exchange {
  const { request, visit } = value as Partial<Exchange>;
  return visit !== undefined && 'response' in value && Array.isArray(request?.headers);
}

/** Like `mapTexts`, for an object's fields. The fields in `mappedFields` are used as given. */
export function mapFields<T extends object>(
  value: T,
  mapper: TextMapper,
  mappedFields: Partial<T> = {},
): T {
  const copy = { ...value, ...mappedFields } as Record<string, unknown>;
  for (const key of Object.keys(copy)) {
    if (Object.hasOwn(mappedFields, key)) continue;
    const field = copy[key];
    if (typeof field === 'string' && field.startsWith('data:image/') && /screenshot$/i.test(key)) {
      const screenshot = splitScreenshot(field);
      if (screenshot && mapper.keepsScreenshot(screenshot.pageText))
        copy[key] = screenshot.imageUrl;
      else if (screenshot) delete copy[key];
      continue;
    }
    const mappedKey = mapper.identifier(key);
    if (mappedKey !== key) delete copy[key];
    copy[mappedKey] = mapTexts(field, mapper, IDENTIFIER_FIELDS.has(key));
  }
  return copy as T;
}

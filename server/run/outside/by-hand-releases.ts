// Whether a release of testers' clicks can be compared with the others of its series.
import { getHeaderValue } from '../../../protocol/headers.ts';
import type { Exchange, RoundRecord } from '../../../protocol/records.ts';
import { formatRequestName } from '../../../protocol/request-name.ts';
import { getAttempts } from '../../results/attempts.ts';
import { getUncountedReason, type Uncounted } from '../../results/why-uncounted.ts';

interface Click {
  exchange: Exchange;
  /** Such as `POST /orders/*`. */
  name: string;
  /** The fields of a form, or the top-level fields of a JSON object. */
  fields: Map<string, unknown>;
}

/** A field's name or value with a digit may be an id or a token, which rightly changes. */
const WORD = /^\D{1,40}$/;

function parseFields({ request: { headers, body } }: Exchange): Click['fields'] {
  const text = body.text ?? '';
  if (getHeaderValue(headers, 'content-type')?.includes('x-www-form-urlencoded'))
    return new Map(new URLSearchParams(text));
  try {
    return new Map(
      text.trimStart().startsWith('{') ? Object.entries(JSON.parse(text) as object) : [],
    );
  } catch {
    return new Map();
  }
}

function getClicks(record: RoundRecord, origin: string): Click[] {
  return getAttempts(record).flatMap(({ chain: [exchange] }) => {
    if (!exchange) return [];
    const { request } = exchange;
    const name = formatRequestName({ ...request, text: request.body.text }, origin);
    const fields = [...parseFields(exchange)].filter(([key]) => WORD.test(key));
    return { exchange, name, fields: new Map(fields) };
  });
}

const countValues = (clicks: Click[], key: string): number =>
  new Set(clicks.map(({ fields }) => JSON.stringify(fields.get(key)))).size;

/** Two buttons of one form send the same path, with another field or another value. */
function findDifference(
  clicks: Click[],
  firstClicks: Click[],
  firstNumber: number,
): string | undefined {
  const inFirst = `in release ${firstNumber}`;
  for (const { exchange, name, fields } of clicks) {
    const first = firstClicks.find((click) => click.exchange.user === exchange.user);
    if (!first) continue;
    if (name !== first.name) return `${exchange.user} sent ${name}, but ${first.name} ${inFirst}.`;
    const [key] = new Set(fields.keys()).symmetricDifference(new Set(first.fields.keys()));
    if (key !== undefined) {
      const [now, then] = fields.has(key) ? ['with', 'without'] : ['without', 'with'];
      return `${exchange.user} sent ${name} ${now} the field "${key}", but ${then} it ${inFirst}.`;
    }
  }
  // All testers may type a new value in each release, so only their disagreement is a difference.
  const [key] =
    firstClicks[0]?.fields
      .entries()
      .find(
        ([name, value]) =>
          typeof value === 'string' &&
          WORD.test(value) &&
          countValues(firstClicks, name) === 1 &&
          countValues(clicks, name) > 1,
      ) ?? [];
  return key && `The testers sent different values of "${key}", but the same value ${inFirst}.`;
}

/** Why `record` is to be left out of the series that began with `first`. Undefined if it is valid. */
export function findExclusionReason(
  record: RoundRecord,
  first: RoundRecord | undefined,
  origin: string,
): Uncounted | undefined {
  const clicks = getClicks(record, origin);
  const difference = first && findDifference(clicks, getClicks(first, origin), first.number);
  if (difference) {
    return {
      reason: `${difference} So these clicks were left out. Have each tester press the same button as then, or press Hold to start afresh.`,
      exchanges: clicks.map(({ exchange }) => exchange),
    };
  }
  const uncounted = getUncountedReason(record, 'gate');
  // A race in which the requests crash or hang may be the bug itself.
  const hasCrash = getAttempts(record).some(
    ({ fate, status = 0 }) => fate === 'failed' || status >= 500,
  );
  if (!uncounted || (record.kind === 'race' && hasCrash)) return undefined;
  const [cause] = uncounted.reason.split(/(?<=\.) /);
  return {
    reason: `${cause} So these clicks were left out. Have the testers set things up as they were, and try again.`,
    exchanges: uncounted.exchanges,
  };
}

/** A warning if the testers of `record` did not all send the same request. */
export function findMixedClicksWarning(record: RoundRecord, origin: string): string | undefined {
  const names = new Set(getClicks(record, origin).map(({ name }) => name));
  if (names.size < 2) return undefined;
  return `The testers sent different requests: ${[...names].join(', ')}. If that was a mistake, press Hold to start afresh.`;
}

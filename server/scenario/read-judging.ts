// The keys that say how a run is judged.
import { LIMITS } from '../../protocol/limits.ts';
import { FIELD_PATH_ADVICE } from '../../protocol/run-options.ts';
import { parseDuration } from './duration.ts';
import { quoteText } from './quote.ts';
import type { Reader } from './reader.ts';
import type { ScenarioInput } from './schema.ts';
import type { AcceptedFinding, Meaning, Threshold } from './types.ts';

export function readJudging(
  input: ScenarioInput,
  reader: Reader,
): Pick<
  Meaning,
  'checks' | 'explore' | 'settleMs' | 'accept' | 'ignore' | 'thresholds' | 'maxErrorRate'
> {
  const { checks, explore, settle } = input;
  const { 'errors.rate': rate, ...times } = input.thresholds ?? {};
  return {
    ...(checks !== undefined && { checks }),
    ...(explore !== undefined && { explore }),
    ...(settle !== undefined && { settleMs: readSettle(settle, reader) }),
    accept: readAccept(input.accept, reader),
    ignore: readIgnore(input.ignore, reader),
    thresholds: Object.entries(times).map(([key, limit]) => readThreshold(key, limit, reader)),
    ...(rate !== undefined && { maxErrorRate: parseFloat(String(rate)) / 100 }),
  };
}

function readSettle(settle: string | 0, { validationErrors }: Reader): number {
  const ms = validationErrors.attempt(['settle'], () => parseDuration(String(settle))) ?? 0;
  if (ms > LIMITS.timeoutMs) {
    validationErrors.badValue(['settle'], `Use at most ${LIMITS.timeoutMs / 60_000}m.`);
  }
  return ms;
}

function readIgnore(input: ScenarioInput['ignore'] = [], reader: Reader): string[] {
  return [input].flat().map((entry, index) => {
    const path = Array.isArray(input) ? ['ignore', index] : ['ignore'];
    const fieldPath = reader.literal(entry, path).trim();
    if (!fieldPath) reader.validationErrors.badValue(path, FIELD_PATH_ADVICE);
    return fieldPath;
  });
}

function readAccept(input: ScenarioInput['accept'] = [], reader: Reader): AcceptedFinding[] {
  const ids = new Set<string>();
  return input.map((written, at) => {
    const finding = String(written.finding).trim();
    const reason = reader.literal(written.reason, ['accept', at, 'reason']).trim();
    if (!finding) {
      reader.validationErrors.badValue(
        ['accept', at, 'finding'],
        'Use the id that the report gives it.',
      );
    } else if (ids.has(finding)) {
      reader.validationErrors.add(
        ['accept', at],
        `${quoteText(finding)} is accepted twice. Keep one.`,
      );
    }
    if (!reason) reader.validationErrors.badValue(['accept', at, 'reason'], 'Say why it may stay.');
    ids.add(finding);
    return { finding, reason };
  });
}

function readThreshold(key: string, limit: unknown, { validationErrors }: Reader): Threshold {
  const [metric, statistic] = key.split('.') as [Threshold['metric'], Threshold['figure']];
  const limitMs = validationErrors.attempt(['thresholds', key], () => parseDuration(String(limit)));
  return { metric, figure: statistic, limitMs: limitMs ?? 0 };
}

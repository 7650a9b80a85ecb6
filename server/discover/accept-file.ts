// The known findings of `--accept` and `--write-accept`: a list in the form of a scenario's `accept`.
import { stringify } from 'yaml';
import { InputError } from '../../protocol/errors.ts';
import { LIMITS } from '../../protocol/limits.ts';
import type { Report } from '../../protocol/report.ts';
import {
  type AcceptedFinding,
  createScenarioFromObject,
  escapeBraces,
  ScenarioError,
  type ScenarioInput,
} from '../scenario/index.ts';
import { readText } from '../scenario/read-text.ts';
import { parseYamlDocument } from '../scenario/yaml-document.ts';

const HEADER =
  '# Known races. "startgate discover --accept" fails only on a race that is not listed here.\n';

/** `source` is the path of a file, or the list itself. */
export function readAcceptList(source: string | AcceptedFinding[] | undefined): AcceptedFinding[] {
  const title = typeof source === 'string' ? source : '"accept"';
  const list =
    typeof source === 'string'
      ? parseYamlDocument(readText(source, LIMITS.scenarioBytes), source).value
      : source;
  const accept = (list ?? []) as ScenarioInput['accept'];
  try {
    return createScenarioFromObject(
      { target: 'http://localhost', race: [{ get: '/' }], accept },
      {},
    ).accept;
  } catch (error) {
    if (!(error instanceof ScenarioError)) throw error;
    throw new InputError(`Cannot read ${title}: ${error.problems[0]?.message}`);
  }
}

/**
 * Lists the report's failures and accepted findings. Unless every pair was raced, it keeps all of
 * `known`, since a race that was not tried is not known to be fixed.
 */
export function formatAcceptList(
  { findings, pairs = [] }: Report,
  known: AcceptedFinding[],
): string {
  const isComplete = pairs.length > 0 && pairs.every(({ result }) => result !== 'not-tested');
  const knownReasons = new Map(known.map(({ finding, reason }) => [finding, reason]));
  const reasons = new Map(isComplete ? [] : knownReasons);
  for (const { id, severity, accepted, pairs: [pair = 'the session'] = [] } of findings) {
    if (severity === 'fail' || accepted !== undefined)
      reasons.set(id, accepted ?? knownReasons.get(id) ?? `Known, in ${pair}.`);
  }
  const entries = [...reasons.keys()]
    .sort()
    .map((finding) => ({ finding, reason: escapeBraces(reasons.get(finding) ?? '') }));
  return HEADER + stringify(entries, { lineWidth: 0 });
}

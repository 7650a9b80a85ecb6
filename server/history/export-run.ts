import { formatOptionsComment } from '../../protocol/effective-options.ts';
import { InputError } from '../../protocol/errors.ts';
import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding, Report } from '../../protocol/report.ts';
import {
  createRoundSample,
  stripControlCharacters,
  renderHar,
  renderHtml,
  renderJson,
  renderJunit,
} from '../report/index.ts';
import type { History } from './history.ts';

export type ExportFormat = 'json' | 'junit' | 'html' | 'har' | 'scenario';

/** How many rounds with findings, and how many early ones, are read for the HTML report. */
const CANDIDATES = 50;

/** The rounds with evidence come first, then those of failures, then those of notes. */
function roundsWithFindings({ findings }: Report): number[] {
  const fails = findings.filter(({ severity }) => severity === 'fail');
  const ordered = [...new Set([...fails, ...findings])];
  const evidence = ordered.flatMap((finding) =>
    finding.evidence.flatMap(({ round, inTurn }) => [round, ...(inTurn ? [inTurn.round] : [])]),
  );
  return [...new Set([...evidence, ...ordered.flatMap(({ rounds }) => rounds)])];
}

function sampledRounds(history: History, report: Report): RoundRecord[] {
  const stored = history.roundNumbers(report.id);
  const evidenceRounds = new Set(roundsWithFindings(report).slice(0, CANDIDATES));
  const sample = createRoundSample();
  for (const number of new Set([
    ...evidenceRounds,
    ...stored.slice(0, CANDIDATES),
    ...stored.slice(-1),
  ])) {
    if (stored.includes(number))
      sample.add(history.round(report.id, number), evidenceRounds.has(number));
  }
  return sample.rounds();
}

/** Finds a finding by its id, or by a unique prefix of the id, such as its kind. */
export function findFinding({ id: run, findings }: Report, id: string): Finding {
  const exact = findings.find((finding) => finding.id === id);
  const [first, second] = exact ? [exact] : findings.filter((finding) => finding.id.startsWith(id));
  if (first && !second && id) return first;
  const fault = second ? `has several findings that start with` : 'has no finding';
  const choices = findings.map((finding) => `\n  ${stripControlCharacters(finding.id)}`).join('');
  throw new InputError(
    `Run ${run} ${fault} "${stripControlCharacters(id)}". ${choices ? `Choose one of:${choices}` : 'It found nothing.'}`,
  );
}

/** The scenario to export. A scan has no single scenario, so its first finding's is used. */
function getScenario(report: Report, finding?: Finding): string {
  const runScenario = formatOptionsComment(report) + report.scenario;
  if (!finding)
    return ((report.routes ?? report.pairs) && report.findings[0]?.scenario) || runScenario;
  if (report.byHand && !finding.scenario)
    throw new InputError('Testers clicked in that run, so no scenario reproduces its finding.');
  // In older runs and killed runs, findings have no scenario, so use the whole run's.
  return finding.scenario ?? runScenario;
}

/**
 * Renders a stored run as a file, or only the scenario or HAR of one `finding`. A HAR holds one
 * round: `round` if given, else the first with a finding, else the first.
 */
export function exportRun(
  history: History,
  id: string,
  format: ExportFormat,
  round?: number,
  finding?: Finding,
): { filename: string; type: string; text: string } {
  const whole = history.get(id);
  const report = finding ? { ...whole, findings: [finding] } : whole;
  const file = (suffix: string, type: string, text: string): ReturnType<typeof exportRun> => ({
    filename: `startgate-${report.id.replace(/[^\w-]/g, '_')}${suffix}`,
    type,
    text,
  });
  switch (format) {
    case 'json':
      return file('.json', 'application/json', renderJson(report));
    case 'junit':
      return file('.xml', 'application/xml', renderJunit(report));
    case 'html':
      return file('.html', 'text/html', renderHtml(report, sampledRounds(history, report)));
    case 'scenario':
      return file('.yaml', 'application/yaml', getScenario(report, finding));
    case 'har': {
      if (report.fire === 'direct') {
        throw new InputError(
          'A direct fire records no exchanges. For a HAR, fire through the gate.',
        );
      }
      const [first] = report.findings;
      if (round === undefined && report.sustained && (first?.underLoad ?? !report.rounds[0])) {
        if (!first?.evidence[0]) {
          throw new InputError(
            'Sustained load keeps only the exchanges that show a finding, and there are none for a HAR.',
          );
        }
        const exchanges = first.evidence[0].exchanges;
        return file(
          '-load.har',
          'application/json',
          renderHar({ number: null, exchanges }, report),
        );
      }
      const number = round ?? roundsWithFindings(report)[0] ?? report.rounds[0]?.number ?? 0;
      const text = renderHar(history.round(report.id, number), report);
      return file(`-round-${number}.har`, 'application/json', text);
    }
  }
}

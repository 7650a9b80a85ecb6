// The hub's messages mention CLI flags. This replaces them with the dashboard's control labels.
import type { Finding, Report } from '../../../protocol/report.ts';

const CONTROLS: Record<string, string> = {
  timeout: 'Timeout',
  origin: 'More origins',
  users: 'Accounts',
  ca: 'Certificate authority',
  cert: 'Client certificate',
  key: 'Client key',
  insecure: 'Accept any certificate',
  proxy: 'Proxy',
  resolve: 'Addresses',
  'same-user': 'One user',
  'session-cookie': 'Session cookies',
  'ignore-cookie': 'Other cookies',
  ignore: 'Ignored fields',
  rounds: 'Rounds',
  explore: 'Explore',
  settle: 'Settle',
  budget: 'Minutes',
  include: 'Routes to race first',
  exclude: 'Links to leave alone',
  login: 'Sign-in page',
  tabs: 'Crowd steps',
  dwell: 'Dwell',
  http: 'HTTP/1.1 only',
  warm: 'Warm the target',
};

/** A flag, with its optional value placeholder, as in `--ca FILE`. */
const FLAG = /(?<=^|[\s(])--([a-z]+(?:-[a-z]+)*)(?: (?:FILE|URL|TIME|PATH|N)\b)?/g;

/** Replaces flags with control labels, and drops alternatives ("or --reset") with no control. */
export function withControlNames(text: string): string {
  return text
    .replace(/ or a --reset command that revives/g, ' that revive')
    .replace(/, --reset or --database\b/g, '')
    .replace(/"startgate history" lists/g, 'The History page lists')
    .replace(/Move its users to a CSV file/g, 'Use fewer users')
    .replace(
      /(?<=Write the values in, )(?=or use "startgate run")/g,
      'drop a CSV file of users on the editor, ',
    )
    .replace(/\bkeepCookies\b(?! to)/g, '“Keep cookies”')
    .replace(/,? or (?:--reset|another --storage-state)\b/g, '')
    .replace(/--no-strict\b/g, '“Strict” turned off')
    .replace(/--http 1\.1/g, '“HTTP/1.1 only”')
    .replace(/--browser (\w+(?: or \w+)?)/g, '“Launch” with $1')
    .replace(FLAG, (flag, name: string) =>
      Object.hasOwn(CONTROLS, name) ? `“${CONTROLS[name]}”` : flag,
    );
}

export function applyControlNames(finding: Finding): Finding {
  const [message, cause] = [withControlNames(finding.message), withControlNames(finding.cause)];
  return { ...finding, message, cause, fix: finding.fix && withControlNames(finding.fix) };
}

function reasoned<T extends { reason?: string }>(item: T): T {
  return item.reason === undefined ? item : { ...item, reason: withControlNames(item.reason) };
}

export function reportWithControlNames(report: Report): Report {
  return {
    ...reasoned(report),
    warnings: report.warnings.map(withControlNames),
    findings: report.findings.map(applyControlNames),
    notRaced: report.notRaced?.map(reasoned),
    routes: report.routes?.map(reasoned),
    pairs: report.pairs?.map(reasoned),
    skipped: report.skipped?.map(reasoned),
  };
}

import { describe, expect, test } from 'vitest';
import { expectClean, getFailures } from '../judge/support.js';
import { BUGS } from './catalogue.js';
import { hasNginx } from './nginx.js';

export const FIRST_OF_EACH_KIND = [...Map.groupBy(BUGS, ({ kind }) => kind).values()].map(
  ([first]) => first,
);

/** Tests each of `bugs` and its twin. `runBug(bug, settings)` resolves to a report. */
export function describeBugs(bugs, runBug) {
  describe.for(bugs.map((bug) => [bug.name, bug]))('when %s', ([, bug]) => {
    const { kind, severity = 'fail', alsoGives = [], alsoSequential } = bug;
    const runVariant = (fixed, skip) => {
      skip(bug.getNginxDirectives !== undefined && !hasNginx, 'nginx is not installed');
      return runBug(bug, { fixed, rounds: 3 });
    };

    test(`the run shows ${kind}`, async ({ skip }) => {
      const report = await runVariant(false, skip);
      const finding = report.findings.find((finding) => finding.kind === kind);
      expect(finding).toMatchObject({
        severity,
        ...(alsoSequential !== undefined && { alsoSequential }),
      });
      expect(finding.rounds).not.toEqual([]);
      expect(finding.evidence[0].exchanges).not.toEqual([]);
      expect(getFailures(report).map((fail) => fail.kind)).toEqual(
        severity === 'fail' ? [kind, ...alsoGives] : [],
      );
      expect(report.verdict).toBe(severity === 'fail' ? 'found' : 'clean');
    });

    test('the fixed twin is clean', async ({ skip }) => {
      expectClean(await runVariant(true, skip));
    });
  });
}

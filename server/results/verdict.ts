// Decides a run's verdict from its findings, and from whatever kept it from testing its scenario.
import { getErrorMessage } from '../../protocol/errors.ts';
import type { Finding, Report } from '../../protocol/report.ts';
import type { Plan } from '../plan/plan.ts';
import { getUnusedAcceptWarnings } from './accept.ts';
import type { Coverage } from './coverage.ts';
import { withRenewal } from './expired-session.ts';
import { StepError } from './step-error.ts';
import { findUnansweredReason } from './unanswered-requests.ts';
import type { Uncounted } from './why-uncounted.ts';

export interface RunSoFar {
  plan: Plan;
  state: Report['state'];
  /** What ended the run early. */
  error: unknown;
  figures: Pick<Report, 'findings' | 'rounds' | 'control' | 'thresholds' | 'load' | 'crowds'>;
  coverage: Coverage;
  /** Why its rounds did not test the scenario. */
  untested: Uncounted | undefined;
  /** Set if the target worked at first, and has failed since. */
  broken: Uncounted | undefined;
  /** Set if a write was not seen to do anything, or the state was not compared. */
  uncompared: Uncounted | undefined;
  /** The first candidate that no check settled. */
  unsettled: Finding | undefined;
  byHand: boolean;
}

type Conclusion = Pick<
  Report,
  'verdict' | 'reason' | 'reasonExchanges' | 'reasonScreenshot' | 'warnings'
>;

export function decideVerdict(run: RunSoFar): Conclusion {
  const { plan, state, figures, byHand } = run;
  const { uncounted, counted } = run.coverage;
  const { findings, rounds, control } = figures;
  const found = findings.some(({ severity }) => severity === 'fail');
  // A round in which everyone hung, or got past a limit, served nobody and yet tested something.
  const fails = findings.filter((finding) => finding.severity === 'fail' || finding.accepted);
  const hit = new Set(fails.flatMap((fail) => fail.rounds));
  const explained = rounds.every((round) => round.counted || hit.has(round.number));
  let inconclusiveReason = state === 'running' ? undefined : getInconclusiveReason(run);
  if (fails.length > 0 && explained && inconclusiveReason === uncounted)
    inconclusiveReason = undefined;

  const warnings =
    found && inconclusiveReason && state === 'finished' ? [inconclusiveReason.reason] : [];
  const isTold =
    run.broken ??
    (inconclusiveReason && (inconclusiveReason.reason === uncounted?.reason || counted === 0));
  if (uncounted && !explained && !isTold && state !== 'running') {
    const lost = rounds.length - counted;
    warnings.push(`${lost} of ${rounds.length} rounds did not count. ${uncounted.reason}`);
  }
  const isWhole = state === 'finished' && !inconclusiveReason;
  if (isWhole && plan.fire === 'gate')
    warnings.push(...getUnusedAcceptWarnings(findings, plan.scenario.accept));

  if (found) return { verdict: 'found', warnings };
  if (inconclusiveReason) {
    const { reason, exchanges, screenshot } = inconclusiveReason;
    return {
      verdict: 'inconclusive',
      reason: withRenewal(reason, exchanges, plan.scenario),
      reasonExchanges: exchanges,
      ...(screenshot && { reasonScreenshot: screenshot }),
      warnings,
    };
  }
  if (!isWhole) return { verdict: 'inconclusive', warnings };
  const compared = !byHand || (control !== null && !findings.some((finding) => finding.unsettled));
  return { verdict: plan.fire === 'gate' && compared ? 'clean' : 'unchecked', warnings };
}

/** Why the run cannot be called clean. */
function getInconclusiveReason(run: RunSoFar): Uncounted | undefined {
  const { plan, state, error, figures, untested, unsettled } = run;
  const plainly = (reason: string): Uncounted => ({ reason, exchanges: [] });
  if (state === 'stopped') return plainly('The run was stopped before its end.');
  if (run.broken) return run.broken;
  if (error instanceof StepError)
    return { reason: error.message, exchanges: error.exchanges, screenshot: error.screenshot };
  if (error !== undefined) return plainly(getErrorMessage(error));
  if (untested) return untested;
  // Testers who click can send more rounds themselves, so their run is `unchecked` until then.
  if (plan.strict !== false && unsettled && !run.byHand)
    return plainly(`A difference stayed unsettled. ${unsettled.message}`);
  if (run.uncompared && !(run.byHand && unsettled)) return run.uncompared;
  const unanswered = plan.fire === 'gate' && !plan.scenario.hurry && findUnansweredReason(figures);
  if (unanswered) return unanswered;
  const unmeasured = figures.thresholds.find(({ verdict }) => verdict === 'unmeasured');
  return (
    unmeasured && plainly(`Nothing measured ${unmeasured.name}. Paints need launched Chromium.`)
  );
}

// Gives a finding the SQL, the rows and the app's log of a trial that showed it.
import type { Finding } from '../../../protocol/report.ts';
import type { TrialLog } from '../confirmation/trial-log.ts';
import type { Context } from '../context.ts';
import type { Observation } from '../observation/observation.ts';
import { diagnoseTrial } from './diagnose.ts';
import { getPairNames } from './pause-check.ts';
import { isTransactionEnd } from './statement-shape.ts';

/** Says at which statements the races at pause points showed it. */
function formatWindow(trial: Observation, hits: Observation[]): string | undefined {
  const { schedule } = trial;
  if (schedule.kind !== 'pause') return undefined;
  const numbers = hits.flatMap(({ schedule: other }) =>
    other.kind === 'pause' && other.lanes.join() === schedule.lanes.join() ? other.statement : [],
  );
  const [from, to] = [Math.min(...numbers), Math.max(...numbers)];
  const where =
    from > 1 ? `between its statements ${from - 1} and ${to}` : `before its statement ${to}`;
  const [first, second] = getPairNames(schedule, trial);
  return `It showed when A (${first}) was paused ${where} while B (${second}) ran.`;
}

/** A read, the other request, and then a write, as opposed to two open transactions. */
function isEasyToRead({ record }: Observation): boolean {
  const { statements = [], pauseOutcome } = record.database ?? {};
  const held = statements.find(({ heldMs }) => heldMs !== undefined);
  return pauseOutcome === 'answered' && !isTransactionEnd(held?.sql.trim().toLowerCase() ?? '');
}

export function addDatabaseEvidence(finding: Finding, log: TrialLog, context: Context): Finding {
  const { candidates, baseline } = log;
  const evidenceRounds = finding.evidence.map(({ round }) => round);
  const candidate = candidates.find(
    ({ hit: { classification, trial } }) =>
      `${classification.kind}:${classification.subject}` === finding.id &&
      trial.number === evidenceRounds[0],
  );
  // One difference is a separate candidate at each pause point, and in the rounds together.
  const alike = candidates.filter(({ differenceId }) => differenceId === candidate?.differenceId);
  const rounds = new Set([...finding.rounds, ...alike.flatMap((each) => each.rounds)]);
  const hits = baseline.races.filter(({ number }) => rounds.has(number));
  const paused = hits.filter(({ schedule }) => schedule.kind === 'pause');
  const own = paused.filter(({ number }) => evidenceRounds.includes(number));
  const isSameDirection = ({ lanes }: Observation): boolean =>
    own.length === 0 || lanes[0]?.index === own[0]?.lanes[0]?.index;
  const trial =
    paused.filter(isSameDirection).findLast(isEasyToRead) ??
    own[0] ??
    paused.at(-1) ??
    hits.find(({ number }) => evidenceRounds.includes(number));
  if (!trial) return finding;
  const difference = log.comparisons
    .find((comparison) => comparison.trial === trial)
    ?.differences.find((each) => each.type === 'rows');
  const isOverrun = candidate?.hit.difference.type === 'accepted';
  const { diagnosis, evidence } =
    diagnoseTrial(trial, difference, baseline, context, isOverrun) ?? {};
  // A finding about rows has its diagnosis already, and one about sessions has a cause of its own.
  const type = finding.kind === 'expectation' ? 'expectation' : candidate?.hit.difference.type;
  const addition = type && type !== 'rows' ? diagnosis : undefined;
  const appLog = trial.record.database?.appLog;
  const isListed = ({ record: { check } }: Observation): boolean => !check || !!check.explores;
  return {
    ...finding,
    ...evidence,
    message: [finding.message, addition?.message, formatWindow(trial, paused)]
      .filter(Boolean)
      .join(' '),
    ...(addition && { cause: addition.cause, fix: addition.fix ?? finding.fix }),
    ...(paused.length > 0 && { rounds: hits.filter(isListed).map(({ number }) => number) }),
    ...(appLog && { appLog }),
  };
}

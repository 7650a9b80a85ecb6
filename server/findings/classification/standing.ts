// What is reported of a candidate, once no more checks will be sent.
import type { Baseline } from '../comparison/baseline.ts';
import type { Candidate } from '../confirmation/candidate.ts';
import type { Status } from '../confirmation/confirmation.ts';
import { isDueToGrowth } from '../confirmation/growth.ts';
import type { Excuse } from '../confirmation/late-reads.ts';
import { areDistinct } from '../observation/collections.ts';
import { MOVES_BY_ITSELF } from './advice.ts';

export interface Standing {
  as: 'fail' | 'unsettled' | 'note' | 'warning' | 'nothing';
  /** Appended to the finding's message. */
  remark?: string;
}

export interface Outcome {
  status: Status;
  excuse: Excuse | undefined;
  /** Whether races of fewer requests have taken its place. */
  isReduced: boolean;
  isWithoutPages: boolean;
}

/** What a front end answers while an app behind it restarts. */
const GATEWAY_STATUSES = ['502', '503', '504'];
const NOTHING: Standing = { as: 'nothing' };

const EXCUSES: Record<Excuse, Standing> = {
  clock: NOTHING,
  late: { as: 'note', remark: 'It had come right a little later.' },
  others: { as: 'unsettled', remark: MOVES_BY_ITSELF },
  changing: {
    as: 'unsettled',
    remark: 'But the state was still changing. Put a "wait" before the "after" steps.',
  },
};

/** Until an order has been sent twice, a value that is another in every race is taken for noise. */
function looksLikeNoise({ hits, races }: Candidate): boolean {
  const texts = hits.flatMap(({ difference }) => {
    if (difference.type === 'text') return difference.isMissing ? [] : difference.field.text;
    return difference.type === 'state' ? `${difference.measure.key} ${difference.actual}` : [];
  });
  return races.count > 1 && texts.length === races.count && areDistinct(texts);
}

function formatTally({ races, controls }: Candidate): string {
  const sequential = `, and in ${controls.hits || 'none'} of ${controls.count} checks one at a time`;
  return `It showed in ${races.hits} of ${races.count} races${controls.count > 0 ? sequential : ''}`;
}

function decideGone(candidate: Candidate): Standing {
  const { hit, hits, races, test, controls } = candidate;
  const { difference, classification, trial } = hit;
  if (trial.schedule.kind === 'hurry') {
    // Its checks read the state only once the page's timers had run out.
    if (races.hits < races.count - test.races.count) return { as: 'warning' };
    return difference.responses[0].pageLines ? NOTHING : EXCUSES.late;
  }
  if (!classification.isHarmful && !(difference.type === 'text' && difference.isReplaced))
    return NOTHING;
  const isGatewayError = hits.every((each) =>
    each.difference.responses.every(({ status }) => GATEWAY_STATUSES.includes(status)),
  );
  if (difference.type === 'error' && (isGatewayError || controls.hits > 0))
    return { as: 'warning' };
  return controls.hits > 0
    ? NOTHING
    : { as: 'note', remark: `${formatTally(candidate)}: too seldom to rule out chance.` };
}

export function decideStanding(
  candidate: Candidate,
  { status, excuse, isReduced, isWithoutPages }: Outcome,
  baseline: Baseline,
): Standing {
  const { hit, races, test, trialCount } = candidate;
  const { isHarmful, inconclusiveReason, isUntestable, remark } = hit.classification;
  if (status === 'confirmed') {
    if (inconclusiveReason) return { as: 'unsettled', remark: inconclusiveReason };
    const shortcut = isWithoutPages
      ? 'The checks that confirmed it sent the same requests without their pages.'
      : undefined;
    return isHarmful ? { as: 'fail', remark: shortcut } : { as: 'note', remark };
  }
  if (status === 'common') return hit.difference.type === 'error' ? { as: 'warning' } : NOTHING;
  if (excuse) return EXCUSES[excuse];
  if (isReduced || (!baseline.hasRepeatedOrder && looksLikeNoise(candidate))) return NOTHING;
  if (isUntestable && inconclusiveReason) return { as: 'unsettled', remark: inconclusiveReason };
  if (candidate.missStreak > 1 && isDueToGrowth(candidate, baseline)) return NOTHING;
  if (status === 'gone') return decideGone(candidate);

  if (!isHarmful && !inconclusiveReason)
    return 2 * races.hits > races.count && test.controls.hits === 0
      ? { as: 'note', remark }
      : NOTHING;
  // Of the harmless differences that show once, only replaced text is given checks of its own.
  const isChecked = trialCount > 0 && hit.difference.type === 'text' && hit.difference.isReplaced;
  if (!isHarmful && races.hits === 1 && races.count > 1 && !isChecked) return NOTHING;
  return {
    as: 'unsettled',
    remark:
      trialCount > 0
        ? `${formatTally(candidate)}, which is too few to rule out chance. Run more rounds.`
        : 'No check was sent to confirm it.',
  };
}

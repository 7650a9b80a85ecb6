import type { Comparison } from '../comparison/comparison.ts';
import type { Difference } from '../comparison/difference.ts';
import type { Classification, Classify } from '../confirmation/candidate.ts';
import { classifyRows } from '../database/classify-rows.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { classifyAccepted } from './classify-accepted.ts';
import { classifyError } from './classify-error.ts';
import { classifyRepeated } from './classify-repeated.ts';
import { classifyState } from './classify-state.ts';
import { classifyText } from './classify-text.ts';

const PAGE_WRITES =
  'But the page then writes, which may be what the later ones saw one at a time. Race that request alone, with light tabs.';

/**
 * A tab may read and then write within one race. Together, every tab reads before any has written.
 * Sequentially, each reads what the last one wrote. So such reads rightly differ.
 */
function allowReadsBeforeWrites(
  classification: Classification | undefined,
  { responses }: Difference,
  { trial }: Comparison,
): Classification | undefined {
  const precedesWrite = (read: ObservedResponse): boolean =>
    !read.isWrite &&
    trial.responses.some(
      ({ lane, isWrite, first }) =>
        lane === read.lane && isWrite && !first.notRaced && first.arrivedMs > read.first.arrivedMs,
    );
  if (!classification || !responses.every(precedesWrite)) return classification;
  // Only a step that clicks has its page recorded, and there the click is what is being tested.
  const clicks = trial.responses.some(
    ({ lane, first }) => lane === responses[0].lane && first.shown !== undefined,
  );
  if (clicks || !classification.isHarmful) return undefined;
  return {
    ...classification,
    isUntestable: true,
    inconclusiveReason: classification.inconclusiveReason ?? PAGE_WRITES,
  };
}

/** For races that are sent together or at offsets. */
export const classifyRace: Classify = (difference, comparison) => {
  switch (difference.type) {
    case 'error':
      return classifyError(difference, comparison);
    case 'accepted':
      return allowReadsBeforeWrites(
        classifyAccepted(difference, comparison),
        difference,
        comparison,
      );
    case 'repeated':
      return allowReadsBeforeWrites(
        classifyRepeated(difference, comparison),
        difference,
        comparison,
      );
    case 'text':
      return classifyText(difference, comparison);
    case 'state':
      return classifyState(difference, comparison);
    case 'rows':
      return classifyRows(difference, comparison);
  }
};

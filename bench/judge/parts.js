import { generateApp, generateUntestedApp } from './generate.js';
import { MEASURES, RARE_MEASURE, UNTESTED_MEASURE } from './measures.js';

const { passed, missed, silent, falseFail, inconclusive, needlessNote } = MEASURES;

/** A part takes seeds until its first measure applies to `share` of `--count` runs. */
export const PARTS = {
  bugs: { share: 1, generate: generateApp, measures: [passed, missed, silent] },
  twins: {
    share: 1,
    generate: generateApp,
    fixed: true,
    measures: [falseFail, inconclusive, needlessNote],
  },
  rare: {
    share: 0.2,
    generate: (seed) => generateApp(seed, { rate: 0.1, day: 'good' }),
    measures: [RARE_MEASURE],
  },
  untested: { share: 0.2, generate: generateUntestedApp, measures: [UNTESTED_MEASURE] },
};

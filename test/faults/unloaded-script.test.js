import { expect, test } from 'vitest';
import { OUTLASTED_ROUND as failure } from '../../server/gate/recording/recording.ts';
import { getCaveats } from '../../server/results/caveats.ts';
import { createExchange, createRound } from '../report/records.js';

test.for([
  ['http://app.test/main.js', [expect.stringContaining('still loading its scripts')]],
  ['http://app.test/photo.jpg', []],
  ['http://ads.test/tag.js', []],
])('a round that ends while %s is loading warns only of its own scripts', ([url, warnings]) => {
  const { request, ...rest } = createExchange({ role: 'resource' });
  const cut = { ...rest, request: { ...request, url }, response: null, failure };
  expect(getCaveats(createRound({ exchanges: [cut] }), 'http://app.test/')).toEqual(warnings);
});

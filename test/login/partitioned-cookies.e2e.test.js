import { expect, test } from 'vitest';
import { needsFirefox } from '../support/browser.js';
import { expectPartitionsKept } from './partitioned-cookies.js';

test('Firefox sends a cookie only in its partition, and warns of one it cannot store', async (context) => {
  needsFirefox(context);
  const { warnings } = await expectPartitionsKept('firefox');
  expect(warnings).toContainEqual(expect.stringContaining('cross-site ancestor'));
});

import { test } from 'vitest';
import { REQUESTS, expectOffsets, exploreOffsets } from './offsets.js';

test("an offset holds back a light tab's request, and not its redirect", async () => {
  expectOffsets(await exploreOffsets('light', { race: REQUESTS }));
});

import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { getPackagePath } from '../../server/support/paths.ts';

test('the tab page is under 30 kB gzipped', () => {
  const files = ['public/tab.html', 'public/page.css', 'public/icon.svg', 'dist/public/tab.js'];
  const sizes = files.map((file) => gzipSync(readFileSync(getPackagePath(file))).length);
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(30_000);
});

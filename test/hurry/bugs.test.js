import { expect, test } from 'vitest';
import { expectFound } from '../judge/support.js';
import * as pages from './pages.js';
import { runHurry } from './support.js';

test('a double click posts a comment twice', async () => {
  const app = pages.renderCommentPage('button.onclick = () => post();');
  const { message } = expectFound(
    await runHurry(app, pages.COMMENT, { rounds: 1 }),
    'double-submit',
  );
  expect(message).toContain('Nice post" 2 times');
});

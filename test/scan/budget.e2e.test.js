import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { scan } from '../../server/library/index.ts';
import { renderPage } from '../cases/serve.js';
import { createApi, getTarget } from '../judge/support.js';

// Letters only, since a scan takes paths that differ in a number for one route.
const LETTERS = [...'abcdefghijklmnopqrst'];
const PATHS = LETTERS.flatMap((first) => LETTERS.map((second) => `/topic${first}${second}`));

test('a scan whose budget ends before its routes do is inconclusive', async () => {
  const app = createApi()
    .get('/', (req, res) =>
      res.send(renderPage(PATHS.map((path) => `<a href="${path}">${path}</a>`))),
    )
    .get('/:topic', async ({ path }, res) => {
      await sleep(100);
      res.send(renderPage(`All about ${path}`));
    });
  const report = await scan({ url: await getTarget(app), budgetMs: 20_000 });
  expect(report.routes.map(({ verdict }) => verdict)).toContain('clean');
  expect(report.skipped.filter(({ missed }) => missed)).not.toEqual([]);
  expect(report).toMatchObject({
    verdict: 'inconclusive',
    reason: expect.stringMatching(/--budget.*--include.*--no-strict/),
  });
});

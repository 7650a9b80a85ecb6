// Pages that keep the rows of earlier rounds, and whose layout changes as those accumulate.
import { expect, test } from 'vitest';
import { describeReport } from '../../bench/judge/describe-report.js';
import { renderPage, simulateQuery } from '../cases/serve.js';
import { createApi, expectClean, expectFound, judgeInMemory } from './support.js';

const SCENARIO = {
  users: [{ name: 'ann' }, { name: 'bob' }, { name: 'cyd' }],
  race: [{ post: '/tags', json: { tag: 'k{{round}}z of {{name}}' } }],
  after: [{ get: '/tags' }],
};

const renderList = (tags) => `<ul>${tags.map((tag) => `<li>${tag}</li>`).join('')}</ul>`;

const renderRecent = (tags) =>
  tags
    .slice(-12)
    .map((tag) =>
      tag.startsWith('old') ? '<p class="edit">old7z</p>' : `<p class="add">${tag}</p>`,
    )
    .join('');

function renderPager({ length }, pageSize) {
  const pageCount = Math.ceil(length / pageSize);
  return pageCount > 1
    ? `<p class="pager">${pageCount} pages</p><a href="?p=2">Next</a>`.repeat(2)
    : '';
}

/** `onOverlap(tags)` runs in each write that meets another. */
function judgeTags(render, { initialCount = 0, onOverlap } = {}) {
  const tags = Array.from({ length: initialCount }, (_, index) => `old${index}z`);
  let activeCount = 0;
  const app = createApi()
    .post('/tags', async ({ body }, res) => {
      if (activeCount++ === 1) onOverlap?.(tags);
      await simulateQuery(3);
      activeCount--;
      tags.push(body.tag);
      res.sendStatus(204);
    })
    .get('/tags', (req, res) => res.send(renderPage(render(tags))));
  return judgeInMemory(app, SCENARIO, { rounds: 10 });
}

test.for([
  ['shows every row', (tags) => renderList(tags.toSorted()), 0, 5],
  ['fills up in round 3', (tags) => renderList(tags.slice(-8)), 0, 5],
  ['fills up in the last round', (tags) => renderList(tags.slice(-30)), 0, 20],
  ['pushes out rows of another kind', renderRecent, 12, 20],
  ['gains a second page', (tags) => renderList(tags.slice(-20)) + renderPager(tags, 20), 5, 20],
  ['gains a fourth page', (tags) => renderList(tags.slice(-20)) + renderPager(tags, 20), 44, 20],
])('a list that %s is clean after few checks', async ([, render, initialCount, maxChecks]) => {
  const report = await judgeTags(render, { initialCount });
  expectClean(report);
  expect(report.checks.length, describeReport(report)).toBeLessThanOrEqual(maxChecks);
});

test('a count that only races raise is found beside a list that fills up', async () => {
  let orphanCount = 0;
  const render = (tags) => `${renderList(tags.slice(-8))}<p>Orphans: ${orphanCount + 1}</p>`;
  const report = await judgeTags(render, { onOverlap: () => orphanCount++ });
  expect(expectFound(report).message).toContain('Orphans');
});

test('a duplicate that one race adds to a growing list is not taken for growth', async () => {
  let overlapCount = 0;
  const onOverlap = (tags) => ++overlapCount === 5 && tags.push(tags[0]);
  const report = await judgeTags(renderList, { initialCount: 3, onOverlap });
  expect(
    report.findings.map(({ severity }) => severity),
    describeReport(report),
  ).toEqual(['note']);
});

test('a row that only races add to a growing list is found', async () => {
  expectFound(await judgeTags(renderList, { onOverlap: (tags) => tags.push('untitled') }));
});

/** A list of the latest `rowCount` pages and their sizes. A write that meets another gains `excess`. */
function judgePageSizes(rowCount, excess = 0) {
  const pages = [];
  let activeCount = 0;
  const renderRow = ({ id, size }) => `<a>${id}</a><span>+${size} B</span>`;
  const app = createApi()
    .post('/pages', async ({ body: { id, text } }, res) => {
      const size = text.length + (activeCount++ > 0 ? excess : 0);
      await simulateQuery(3);
      activeCount--;
      pages.push({ id, size });
      res.sendStatus(204);
    })
    .get('/pages', (req, res) =>
      res.send(renderPage(renderList(pages.slice(-rowCount).map(renderRow)))),
    );
  return judgeInMemory(app, {
    users: [{ name: 'alice' }, { name: 'bob' }, { name: 'carol' }],
    race: [{ post: '/pages', json: { id: 'k{{round}}z-{{name}}', text: 'Text by {{name}}' } }],
    after: [{ get: '/pages' }],
  });
}

test.for([7, 8, 13])(
  "nothing is said when a round's rows leave the latest %i one by one",
  async (rowCount) => {
    expectClean(await judgePageSizes(rowCount));
  },
);

test('a wrong size in a new row of such a list is found', async () => {
  expectFound(await judgePageSizes(8, 100));
});

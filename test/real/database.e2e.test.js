// Real apps behind the database proxy, with no `reset` and no `after`.
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { expectInterleaving } from '../database/run/support.js';
import { expectOneFailure } from '../judge/support.js';
import { cleanUp } from './serve.js';
import { routeThroughProxy } from './database-proxy.js';
import { createRealApp } from './real-app.js';

async function serveWithProxy(context, name) {
  const site = await createRealApp(context, name, { fresh: true });
  const cleanUps = [];
  context.onTestFinished(() => cleanUp(cleanUps));
  const { options, query } = await routeThroughProxy(name, site, cleanUps);
  const race = (userCount, steps) =>
    run({
      scenario: { ...site.signedIn, users: site.users.slice(0, userCount), race: steps },
      ...{ browser: 'light', rounds: 1, settleMs: 0, explore: 0, ...options },
    });
  const countRows = async (table) => Number((await query(`SELECT count(*) FROM ${table}`))[0][0]);
  return { race, countRows };
}

test('Redmine adds a watcher twice, and keeps time that is logged as its issue is deleted', async (context) => {
  const { race, countRows } = await serveWithProxy(context, 'redmine');
  const watcherCount = await countRows('watchers');
  const headers = {
    Accept: 'text/javascript',
    'X-Requested-With': 'XMLHttpRequest',
    'X-CSRF-Token': '{{csrf}}',
  };
  const watch = { post: '/watchers/watch?object_type=issue&object_id=1', headers, times: 2 };
  const duplicate = expectOneFailure(await race(1, [watch]), 'duplicate-value');
  expect(duplicate.id).toBe('duplicate-value:table watchers');
  expectInterleaving(duplicate);

  const submit = (as, post, form) => ({
    as,
    post,
    form: { authenticity_token: '{{csrf}}', ...form },
  });
  const report = await race(2, [
    submit('alice', '/issues/1', { _method: 'delete', todo: 'destroy' }),
    submit('bob', '/time_entries', {
      issue_id: '1',
      'time_entry[hours]': '2',
      'time_entry[activity_id]': '9',
      back_url: '/projects/shop',
    }),
  ]);
  const orphan = expectOneFailure(report);
  expect(orphan).toMatchObject({ anomaly: 'orphan', rows: expect.any(Array) });
  expectInterleaving(orphan);
  const counts = await Promise.all(['watchers', 'issues', 'time_entries'].map(countRows));
  expect(counts).toEqual([watcherCount, 1, 0]);
});

test('WordPress stores one comment twice', async (context) => {
  const { race, countRows } = await serveWithProxy(context, 'wordpress');
  const commentCount = await countRows('wp_comments');
  const comment = (text, times) => ({
    post: '/wp-comments-post.php',
    form: { comment_post_ID: '1', comment: text },
    times,
  });
  const duplicate = expectOneFailure(await race(1, [comment('Well said.', 2)]));
  expect(duplicate.id).toBe('duplicate-value:table wp_comments');
  expectInterleaving(duplicate);
  expect(await countRows('wp_comments')).toBe(commentCount);
});

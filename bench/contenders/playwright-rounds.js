// A plain Playwright script that makes the same visits as a run, with no gate and no judge.
import { createScope } from '../support/scope.js';
import { openPages } from './pages.js';

const { job, url, rounds, users } = JSON.parse(process.argv[2]);
const each = (pages, work) => Promise.all(pages.map(work));

const JOBS = {
  async listen(keep) {
    const pages = await openPages({ tabs: 2, tuned: true }, keep);
    for (let round = 0; round < rounds; round++) {
      await each(pages, (page) => Promise.all([page.waitForResponse('**/late'), page.goto(url)]));
    }
  },
  async tag(keep) {
    const pages = await openPages({ tabs: 2, tuned: true }, keep);
    await each(pages, async (page, at) => {
      await page.goto(`${url}/wp-login.php`);
      await page.fill('#user_login', users[at].name);
      await page.fill('#user_pass', users[at].password);
      await Promise.all([page.waitForURL('**/wp-admin/**'), page.click('#wp-submit')]);
    });
    for (let round = 0; round < rounds; round++) {
      await each(pages, async (page) => {
        await page.goto(`${url}/wp-admin/edit-tags.php`);
        await page.fill('#tag-name', `playwright${round}`);
      });
      await each(pages, (page) =>
        Promise.all([page.waitForResponse('**/admin-ajax.php'), page.click('#submit')]),
      );
    }
  },
};

await createScope(JOBS[job]);

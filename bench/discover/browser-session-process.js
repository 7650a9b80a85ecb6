// The same sessions through the pages of each app: node browser-session-process.js APP PASSWORD
import { startChromium } from '../../server/launch/chromium.ts';

const [appName, password] = process.argv.slice(2);
await using browser = await startChromium({ env: process.env });
const page = await browser.newPage({ baseURL: process.env.STARTGATE_URL });
// WordPress's pages load avatars from another site.
await page.route(
  ({ hostname }) => hostname !== new URL(process.env.STARTGATE_URL).hostname,
  (route) => route.abort(),
);
page.on('dialog', (dialog) => dialog.accept());

/** Clicks, also in a closed menu, and waits for the page that follows. */
async function clickAndLoad(selector) {
  const loading = page.waitForEvent('load');
  await page.locator(selector).first().dispatchEvent('click');
  await loading;
}

/** Clicks, and waits for the response to the POST that a script sends to `path`. */
async function clickAndAwaitPost(selector, path) {
  const responding = page.waitForResponse(
    (response) => response.request().method() === 'POST' && response.url().includes(path),
  );
  await page.locator(selector).first().dispatchEvent('click');
  await responding;
}

/** `fields` has a value for each element id. */
async function fillForm(path, fields) {
  if (path) await page.goto(path);
  for (const [id, value] of Object.entries(fields)) {
    const field = page.locator(`#${id}`);
    if (await field.evaluate(({ tagName }) => tagName === 'SELECT'))
      await field.selectOption(value);
    else await field.fill(value);
  }
}

async function submitForm(path, fields, submitSelector) {
  await fillForm(path, fields);
  await clickAndLoad(submitSelector);
}

async function useRedmine() {
  const save = (path, fields) => submitForm(path, fields, '#content input[name=commit]');
  const remove = async (path, href) => {
    await page.goto(path);
    await clickAndLoad(`a[data-method=delete][href^="${href}"]`);
  };
  const project = '/projects/shop';
  await submitForm('/login', { username: 'alice', password }, '#login-submit');
  await save(`${project}/issues/new`, { issue_subject: 'Fix the till' });
  const issue = new URL(page.url()).pathname;
  await save(`${project}/versions/new`, { version_name: 'Autumn' });
  await save(`${project}/issue_categories/new`, { issue_category_name: 'Hardware' });
  await save(`${project}/wiki/Rota/edit`, { content_text: 'Early shift' });
  await page.goto(issue);
  await clickAndAwaitPost('a[href*="/watchers/watch"]', '/watchers');
  await page.locator('#relations .contextual a').click();
  const relation = { relation_relation_type: 'blocks', relation_issue_to_id: '1' };
  await fillForm(undefined, relation);
  await clickAndAwaitPost('#new-relation-form [type=submit]', '/relations');
  await save(`${issue}/time_entries/new`, { time_entry_hours: '2', time_entry_activity_id: '9' });
  await page.goto(`${issue}/edit?issue[category_id]=1`);
  await save(undefined, { issue_fixed_version_id: '1' });
  const parent = `issue[parent_issue_id]=${issue.split('/').at(-1)}`;
  await save(`${project}/issues/new?${parent}`, { issue_subject: 'Order a drawer' });
  await save(`${project}/boards/new`, { board_name: 'Staff', board_description: 'News' });
  await save('/boards/1/topics/new', { message_subject: 'Keys', message_content: 'Who has them?' });
  await page.getByRole('link', { name: 'Reply', exact: true }).click();
  await save(undefined, { message_content: 'Bob' });
  await clickAndLoad('#content > .contextual a[href$="/destroy"]');
  await remove(`${project}/settings/categories`, '/issue_categories/1');
  await save(undefined, {});
  await remove(issue, issue);
  await save(undefined, {});
  await remove(`${project}/settings/versions`, '/versions/1');
}

async function useDjango() {
  const save = (path, fields) => submitForm(path, fields, '#content [type=submit]');
  /** The admin moves a chosen option to a second list. */
  const chooseFirst = (name) => page.locator(`#id_${name}_from option`).first().dblclick();
  await save('/admin/login/?next=/admin/', { id_username: 'alice', id_password: password });
  await save('/admin/auth/group/add/', { id_name: 'Cashiers' });
  const group = await page
    .locator('#result_list')
    .getByRole('link', { name: 'Cashiers' })
    .getAttribute('href');
  await page.goto(group);
  await chooseFirst('permissions');
  await save(undefined, {});
  await save(group, { id_name: 'Tellers' });
  await page.goto('/admin/auth/user/2/change/');
  await chooseFirst('groups');
  await save(undefined, {});
  await save(group.replace('change', 'delete'), {});
  await save('/admin/auth/user/2/delete/', {});
}

async function useWordpress() {
  const ajaxPath = 'admin-ajax.php';
  await submitForm('/wp-login.php', { user_login: 'alice', user_pass: password }, '#wp-submit');
  await fillForm(undefined, { title: 'New stock', content: 'On Monday.' });
  await clickAndAwaitPost('#save-post', 'post.php');
  const tagsPath = '/wp-admin/edit-tags.php?taxonomy=post_tag';
  await fillForm(tagsPath, { 'tag-name': 'stock' });
  await clickAndAwaitPost('#addtag #submit', ajaxPath);
  const postRow = '#the-list tr:has(.row-title:has-text("stock"))';
  const quickEdit = async (edit) => {
    await page.goto('/wp-admin/edit.php');
    await page.locator(`${postRow} .editinline`).dispatchEvent('click');
    await edit(page.locator('#the-list .inline-editor'));
    await clickAndAwaitPost('#the-list .inline-editor .save', ajaxPath);
  };
  await quickEdit((editor) => editor.locator('[name=_status]').selectOption('publish'));
  await quickEdit((editor) => editor.locator('.tax_input_post_tag').fill('stock'));
  await quickEdit((editor) => editor.locator('[name=post_title]').fill('More stock'));
  await quickEdit((editor) => editor.locator('[name=sticky]').check());
  await page.goto('/wp-admin/edit.php');
  await clickAndLoad(`${postRow} .view a`);
  await submitForm(undefined, { comment: 'At last.' }, '#commentform #submit');
  await submitForm('/wp-admin/profile.php', { description: 'Buyer' }, '#submit');
  await page.goto('/wp-admin/edit-comments.php');
  await clickAndAwaitPost('#the-comment-list tr:has-text("At last.") .trash a', ajaxPath);
  await page.goto(tagsPath);
  await clickAndAwaitPost('.delete-tag', ajaxPath);
  await page.goto('/wp-admin/edit.php');
  await clickAndLoad(`${postRow} .submitdelete`);
  await page.goto('/wp-admin/edit.php?post_status=trash');
  await clickAndLoad('#the-list .submitdelete');
}

await { redmine: useRedmine, django: useDjango, wordpress: useWordpress }[appName]();

// One user's session in each real app, as HTTP requests: node session-process.js APP PASSWORD
const { STARTGATE_URL } = process.env;
const [appName, password] = process.argv.slice(2);
const cookies = new Map();

async function send(path, { form, json, method = form || json ? 'POST' : 'GET', headers } = {}) {
  const response = await fetch(STARTGATE_URL + path, {
    method,
    redirect: 'manual',
    body: json ? JSON.stringify(json) : form && new URLSearchParams(form),
    headers: {
      ...(cookies.size > 0 && { cookie: [...cookies].map((pair) => pair.join('=')).join('; ') }),
      ...(json && { 'content-type': 'application/json' }),
      ...headers,
    },
  });
  for (const line of response.headers.getSetCookie()) {
    const [, name, value] = /^([^=]*)=([^;]*)/.exec(line);
    cookies.set(name, value);
  }
  const text = await response.text();
  if (response.status >= 400)
    throw new Error(`${method} ${path} gave ${response.status}: ${text.slice(0, 200)}`);
  return { text, createdId: /\d+$/.exec(response.headers.get('location'))?.[0] };
}

const nest = (name, fields) =>
  Object.fromEntries(Object.entries(fields).map(([key, value]) => [`${name}[${key}]`, value]));

async function useRedmine() {
  const readToken = async (path) => /"csrf-token" content="(.+?)"/.exec((await send(path)).text)[1];
  let token = await readToken('/login');
  const submit = async (path, fields, headers) =>
    (await send(path, { form: { authenticity_token: token, ...fields }, headers })).createdId;
  const submitByScript = (path, fields) =>
    submit(path, fields, { accept: 'text/javascript', 'x-requested-with': 'XMLHttpRequest' });
  const remove = (path, fields) => submit(path, { _method: 'delete', ...fields });
  await submit('/login', { username: 'alice', password });
  token = await readToken('/my/page');
  const project = '/projects/shop';
  const createIssue = (fields) =>
    submit(`${project}/issues`, nest('issue', { tracker_id: 1, ...fields }));

  const issueId = await createIssue({ subject: 'Fix the till' });
  await submit(`${project}/versions`, nest('version', { name: 'Autumn' }));
  await submit(`${project}/issue_categories`, nest('issue_category', { name: 'Hardware' }));
  const { text: settings } = await send(`${project}/settings`);
  const [, versionId] = /versions\/(\d+)">Autumn/.exec(settings);
  const [, categoryId] = /issue_categories\/(\d+)/.exec(settings);
  await submit(`${project}/wiki/Rota`, {
    _method: 'put',
    ...nest('content', { text: 'Early shift' }),
  });
  await submitByScript(`/watchers/watch?object_type=issue&object_id=${issueId}`);
  await submitByScript(
    `/issues/${issueId}/relations`,
    nest('relation', { relation_type: 'blocks', issue_to_id: 1 }),
  );
  await submit('/time_entries', {
    issue_id: issueId,
    ...nest('time_entry', { hours: 2, activity_id: 9 }),
  });
  await submit(`/issues/${issueId}`, {
    _method: 'patch',
    ...nest('issue', { fixed_version_id: versionId, category_id: categoryId }),
  });
  await createIssue({ subject: 'Order a drawer', parent_issue_id: issueId });
  await submit(`${project}/boards`, nest('board', { name: 'Staff', description: 'News' }));
  const topicId = await submit(
    '/boards/1/topics/new',
    nest('message', { subject: 'Keys', content: 'Who has them?' }),
  );
  await submit(
    `/boards/1/topics/${topicId}/replies`,
    nest('reply', { subject: 'RE: Keys', content: 'Bob' }),
  );
  await submit(`/boards/1/topics/${topicId}/destroy`);
  await remove(`/issue_categories/${categoryId}`, { todo: 'nullify' });
  await remove(`/issues/${issueId}`, { todo: 'destroy' });
  await remove(`/versions/${versionId}`);
}

async function useWordpress() {
  await send('/wp-login.php');
  await send('/wp-login.php', { form: { log: 'alice', pwd: password } });
  const headers = { 'x-wp-nonce': (await send('/wp-admin/admin-ajax.php?action=rest-nonce')).text };
  const call = async (route, json, method) =>
    JSON.parse(
      (await send(`/index.php?rest_route=/wp/v2/${route}`, { json, method, headers })).text,
    ).id;

  const postId = await call('posts', {
    title: 'New stock',
    content: 'On Monday.',
    status: 'publish',
  });
  const tagId = await call('tags', { name: 'stock' });
  for (const fields of [{ tags: [tagId] }, { title: 'More stock' }, { sticky: true }])
    await call(`posts/${postId}`, fields);
  const commentId = await call('comments', { post: postId, content: 'At last.' });
  await call('users/me', { description: 'Buyer' });
  for (const route of [`comments/${commentId}`, `tags/${tagId}`, `posts/${postId}`])
    await call(route, { force: true }, 'DELETE');
}

async function useDjango() {
  const submit = (path, fields) =>
    send(`/admin/${path}/`, { form: { csrfmiddlewaretoken: cookies.get('csrftoken'), ...fields } });
  await send('/admin/login/');
  await submit('login', { username: 'alice', password });

  await submit('auth/group/add', { name: 'Cashiers' });
  const [, groupId] = /group\/(\d+)\/change\/">Cashiers/.exec(
    (await send('/admin/auth/group/')).text,
  );
  for (const name of ['Cashiers', 'Tellers'])
    await submit(`auth/group/${groupId}/change`, { name, permissions: 1 });
  const joined = { date_joined_0: '2026-03-01', date_joined_1: '09:00:00' };
  await submit('auth/user/2/change', {
    username: 'bob',
    is_active: 'on',
    groups: groupId,
    ...joined,
  });
  await submit(`auth/group/${groupId}/delete`, { post: 'yes' });
  await submit('auth/user/2/delete', { post: 'yes' });
}

await { redmine: useRedmine, wordpress: useWordpress, django: useDjango }[appName]();

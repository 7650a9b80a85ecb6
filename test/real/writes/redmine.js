import { count, field } from './fields.js';

const submit = (post, form, more) => ({
  post,
  form: { authenticity_token: '{{csrf}}', ...form },
  ...more,
});
const newIssue = (subject, more) =>
  submit('/projects/shop/issues', { 'issue[tracker_id]': '1', 'issue[subject]': subject }, more);
const onNewIssue = (key) => [newIssue(key, { capture: { id: { regex: 'Bug #(\\d+)' } } })];
const logTime = (key, more) =>
  submit(
    '/time_entries',
    {
      issue_id: '{{id}}',
      'time_entry[hours]': '2',
      'time_entry[activity_id]': '9',
      'time_entry[comments]': key,
      back_url: '/projects/shop',
    },
    more,
  );

export const REDMINE_WRITES = {
  'watch-twice': {
    users: 2,
    steps: (key) => ({
      reset: onNewIssue(key),
      race: [
        {
          post: '/watchers/watch?object_type=issue&object_id={{id}}',
          as: 'bob',
          times: 2,
          headers: {
            Accept: 'text/javascript',
            'X-Requested-With': 'XMLHttpRequest',
            'X-CSRF-Token': '{{csrf}}',
          },
        },
      ],
      after: [{ get: '/issues/{{id}}', as: 'bob' }],
    }),
    async isDamaged(query, key) {
      const watchers = `SELECT count(*) FROM watchers
        JOIN issues ON issues.id = watchable_id JOIN users ON users.id = user_id
        WHERE watchable_type = 'Issue' AND subject = '${key}' AND login = 'bob'`;
      return (await count(query, watchers)) !== 1;
    },
  },
  'time-on-deleted': {
    users: 2,
    steps: (key) => ({
      reset: onNewIssue(key),
      race: [
        submit('/issues/{{id}}', { _method: 'delete', todo: 'destroy' }, { as: 'alice' }),
        logTime(key, { as: 'bob' }),
      ],
      after: [{ get: `/projects/shop/time_entries?set_filter=1&comments=~${key}`, as: 'alice' }],
    }),
    isDamaged: async (query, key) =>
      (await count(query, `SELECT count(*) FROM time_entries WHERE comments = '${key}'`)) > 0,
  },
  // The form has the issue's version, and the second editor is shown a conflict with status 200.
  'two-editors': {
    users: 2,
    steps(key) {
      const form = {
        _method: 'patch',
        'issue[lock_version]': '{{version}}',
        'issue[subject]': '{{subject}}',
        'issue[done_ratio]': '{{done}}',
      };
      const capture = {
        version: field('issue[lock_version]'),
        subject: field('issue[subject]'),
        done: { css: '#issue_done_ratio [selected]', attribute: 'value' },
      };
      const save = (as, change) => submit('/issues/{{id}}', { ...form, ...change }, { as });
      return {
        reset: onNewIssue(key),
        before: [{ get: '/issues/{{id}}/edit', capture }],
        race: [
          save('alice', { 'issue[subject]': `${key} renamed` }),
          save('bob', { 'issue[done_ratio]': '50' }),
        ],
        after: [{ get: '/issues/{{id}}', as: 'alice' }],
      };
    },
    async isDamaged(query, key) {
      const undone = `SELECT count(*) FROM journal_details
        JOIN journals ON journals.id = journal_id JOIN issues ON issues.id = journalized_id
        WHERE subject LIKE '${key}%' AND value IN ('${key}', '0')`;
      return (await count(query, undone)) > 0;
    },
  },
  'new-issues': {
    users: 3,
    steps: (key) => ({
      race: [newIssue(`${key} from {{name}}`)],
      after: [{ get: '/projects/shop/issues', as: 'alice' }],
    }),
    isDamaged: async (query, key) =>
      (await count(query, `SELECT count(*) FROM issues WHERE subject LIKE '${key}%'`)) !== 3,
  },
  'log-time': {
    users: 3,
    steps: (key) => ({
      reset: onNewIssue(key),
      race: [logTime(key)],
      after: [{ get: '/issues/{{id}}', as: 'alice' }],
    }),
    isDamaged: async (query, key) =>
      (await count(query, `SELECT sum(hours) FROM time_entries WHERE comments = '${key}'`)) !== 6,
  },
  'forum-replies': {
    users: 3,
    steps: (key) => ({
      reset: [
        submit(
          '/boards/1/topics/new',
          { 'message[subject]': key, 'message[content]': 'Any ideas?' },
          { capture: { id: { regex: 'topics/(\\d+)/replies' } } },
        ),
      ],
      race: [
        submit('/boards/1/topics/{{id}}/replies', {
          'reply[subject]': `RE: ${key}`,
          'reply[content]': 'One from {{name}}.',
        }),
      ],
      after: [
        { get: '/boards/1/topics/{{id}}', as: 'alice' },
        { get: '/projects/shop/boards/1', as: 'alice' },
      ],
    }),
    async isDamaged(query, key) {
      const sound = `SELECT count(*) FROM messages topic
        WHERE subject = '${key}' AND replies_count = 3
        AND last_reply_id = (SELECT max(id) FROM messages WHERE parent_id = topic.id)`;
      return (await count(query, sound)) !== 1;
    },
  },
};

import { count, field } from './fields.js';

const GROUPS = '/admin/auth/group/';
const USERS = '/admin/auth/user/';
const submit = (post, form, more) => ({
  post,
  form: { csrfmiddlewaretoken: '{{cookies.csrftoken}}', ...form },
  ...more,
});
const newId = { capture: { id: { regex: '/(\\d+)/history/' } } };
const groupsLike = (query, key) =>
  count(query, `SELECT count(*) FROM auth_group WHERE name LIKE '${key}%'`);

/** Two admins open the form of a new account, and each saves it with the changes given. */
function editAccount(key, changes) {
  const page = `${USERS}{{id}}/change/`;
  const password = 'a-long-enough-phrase';
  const opened = { first_name: '{{first}}', last_name: '{{last}}' };
  const rest = { username: key, date_joined_0: '2024-01-01', date_joined_1: '09:00:00' };
  return {
    reset: [
      submit(`${USERS}add/`, { username: key, password1: password, password2: password }, newId),
      submit(page, { ...rest, first_name: 'Jo', last_name: 'Smith' }),
    ],
    before: [{ get: page, capture: { first: field('first_name'), last: field('last_name') } }],
    race: Object.entries(changes).map(([as, change]) =>
      submit(page, { ...rest, ...opened, ...change }, { as }),
    ),
    after: [{ get: page }],
  };
}
const fullName = async (query, key) =>
  (await query(`SELECT first_name, last_name FROM auth_user WHERE username = '${key}'`))[0].join();

export const DJANGO_WRITES = {
  'new-groups': {
    users: 3,
    steps: (key) => ({
      race: [submit(`${GROUPS}add/`, { name: `${key} of {{name}}` })],
      after: [{ get: GROUPS }, { get: '/admin/' }],
    }),
    isDamaged: async (query, key) => (await groupsLike(query, key)) !== 3,
  },
  'same-group': {
    users: 3,
    steps: (key) => ({
      race: [submit(`${GROUPS}add/`, { name: key })],
      after: [{ get: `${GROUPS}?q=${key}` }],
    }),
    isDamaged: async (query, key) => (await groupsLike(query, key)) !== 1,
  },
  'two-editors': {
    users: 2,
    steps: (key) =>
      editAccount(key, { alice: { first_name: 'Joanna' }, bob: { last_name: 'Taylor' } }),
    isDamaged: async (query, key) => (await fullName(query, key)) !== 'Joanna,Taylor',
  },
  'same-field': {
    users: 2,
    steps: (key) =>
      editAccount(key, { alice: { first_name: 'Joanna' }, bob: { first_name: 'Josephine' } }),
    isDamaged: async (query, key) => !/^(Joanna|Josephine),Smith$/.test(await fullName(query, key)),
  },
  // Saving a row that has just gone inserts it again.
  'rename-deleted': {
    users: 2,
    steps: (key) => ({
      reset: [submit(`${GROUPS}add/`, { name: key, _continue: '1' }, newId)],
      race: [
        submit(`${GROUPS}{{id}}/change/`, { name: `${key} renamed` }, { as: 'alice' }),
        submit(`${GROUPS}{{id}}/delete/`, { post: 'yes' }, { as: 'bob' }),
      ],
      after: [{ get: `${GROUPS}?q=${key}` }],
    }),
    isDamaged: async (query, key) => (await groupsLike(query, key)) !== 0,
  },
};

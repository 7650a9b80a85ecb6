import { count, field } from './fields.js';

const AJAX = '/wp-admin/admin-ajax.php';
const TAGS = '/wp-admin/edit-tags.php';
const restNonce = { get: `${AJAX}?action=rest-nonce`, capture: { rest: { regex: '\\w+' } } };
const create = (what, json, more) => ({
  post: `/?rest_route=/wp/v2/${what}`,
  headers: { 'X-WP-Nonce': '{{rest}}' },
  json,
  ...more,
});
const newId = { capture: { id: { json: 'id' } } };

const commentOnNewPost = (key, comment, more) => ({
  reset: [restNonce, create('posts', { title: key, content: 'News.', status: 'publish' }, newId)],
  race: [{ post: '/wp-comments-post.php', form: { comment_post_ID: '{{id}}', comment }, ...more }],
  after: [{ get: '/?p={{id}}', as: 'alice' }],
});

/** The number of a post's comments, and the count that the post keeps of them. */
async function commentCounts(query, key) {
  const rows = await query(`
    SELECT (SELECT count(*) FROM wp_comments WHERE comment_post_ID = ID), comment_count
    FROM wp_posts WHERE post_title = '${key}' AND post_type = 'post'`);
  return rows.join();
}

export const WORDPRESS_WRITES = {
  comments: {
    users: 3,
    steps: (key) => commentOnNewPost(key, 'Well said, thinks {{name}}.'),
    isDamaged: async (query, key) => (await commentCounts(query, key)) !== '3,3',
  },
  'comment-twice': {
    users: 1,
    steps: (key) => commentOnNewPost(key, 'Well said.', { times: 2 }),
    isDamaged: async (query, key) => (await commentCounts(query, key)) !== '1,1',
  },
  'new-tags': {
    users: 3,
    steps: (key) => ({
      before: [{ get: TAGS, capture: { nonce: field('_wpnonce_add-tag') } }],
      race: [
        {
          post: AJAX,
          form: {
            action: 'add-tag',
            screen: 'edit-post_tag',
            taxonomy: 'post_tag',
            '_wpnonce_add-tag': '{{nonce}}',
            'tag-name': `${key} {{name}}`,
          },
        },
      ],
      after: [{ get: TAGS, as: 'alice' }],
    }),
    isDamaged: async (query, key) =>
      (await count(query, `SELECT count(*) FROM wp_terms WHERE name LIKE '${key}%'`)) !== 3,
  },
  'same-title': {
    users: 2,
    steps: (key) => ({
      before: [restNonce],
      race: [create('posts', { title: key, content: 'By {{name}}.', status: 'publish' })],
      after: [{ get: `/wp-admin/edit.php?s=${key}`, as: 'alice' }],
    }),
    async isDamaged(query, key) {
      const slugs = `SELECT count(DISTINCT post_name) FROM wp_posts
        WHERE post_title = '${key}' AND post_type = 'post'`;
      return (await count(query, slugs)) !== 2;
    },
  },
  'two-editors': {
    users: 2,
    steps(key) {
      const page = '/wp-admin/term.php?taxonomy=post_tag&tag_ID={{id}}';
      const form = {
        action: 'editedtag',
        taxonomy: 'post_tag',
        tag_ID: '{{id}}',
        _wpnonce: '{{nonce}}',
        slug: key,
        name: '{{title}}',
        description: '{{about}}',
      };
      const capture = {
        nonce: field('_wpnonce'),
        title: { css: 'input#name' },
        about: { css: 'textarea#description' },
      };
      return {
        reset: [restNonce, create('tags', { name: key, description: 'Old words' }, newId)],
        before: [{ get: page, capture }],
        race: [
          { post: TAGS, as: 'alice', form: { ...form, name: `${key} renamed` } },
          { post: TAGS, as: 'bob', form: { ...form, description: 'New words' } },
        ],
        after: [{ get: page, as: 'alice' }],
      };
    },
    async isDamaged(query, key) {
      const rows = await query(`SELECT name, description
        FROM wp_terms JOIN wp_term_taxonomy USING (term_id) WHERE slug = '${key}'`);
      return rows.join() !== `${key} renamed,New words`;
    },
  },
  'own-profiles': {
    users: 3,
    steps: (key) => ({
      before: [
        {
          get: '/wp-admin/profile.php',
          capture: { nonce: field('_wpnonce'), id: field('user_id') },
        },
      ],
      race: [
        {
          post: '/wp-admin/profile.php',
          form: {
            action: 'update',
            _wpnonce: '{{nonce}}',
            user_id: '{{id}}',
            email: '{{email}}',
            nickname: '{{name}}',
            admin_bar_front: '1',
            description: `{{name}} ${key}`,
          },
        },
      ],
      after: [{ get: '/wp-admin/profile.php' }],
    }),
    async isDamaged(query, key) {
      const saved = `SELECT count(*) FROM wp_usermeta JOIN wp_users ON ID = user_id
        WHERE meta_value = concat(user_login, ' ${key}')`;
      return (await count(query, saved)) !== 3;
    },
  },
};

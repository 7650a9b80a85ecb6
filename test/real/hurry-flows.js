// What one person does in the real apps. `seed` is SQL for the data that the steps look for.
const WORDS = ['Firefox sync', 'Firewall settings', 'Fire drills'];
const rows = (row) => WORDS.map(row).join(', ');
const typing = (field, ...texts) => texts.map((text) => ({ fill: { [field]: text } }));
const NEW = 'k{{run}}n{{round}}z';

const NO_WELCOME_GUIDE = `INSERT INTO wp_usermeta (user_id, meta_key, meta_value) VALUES (1,
  'wp_persisted_preferences', 'a:1:{s:14:"core/edit-post";a:1:{s:12:"welcomeGuide";b:0;}}')`;
const ATTACHMENTS = `SET sql_mode = ''; INSERT INTO wp_posts
  (post_title, guid, post_type, post_status, post_mime_type, post_date)
  VALUES ${rows((title) => `('${title}', '/${title}.txt', 'attachment', 'inherit', 'text/plain', NOW())`)}`;
const ISSUES = `INSERT INTO issues
  (subject, tracker_id, project_id, status_id, priority_id, author_id, lft, rgt, created_on, updated_on)
  SELECT word, tracker_id, project_id, status_id, priority_id, author_id, 1, 2, created_on, updated_on
  FROM issues, (VALUES ${rows((word) => `('${word}')`)}) AS words (word) WHERE id = 1`;

export const HURRY_FLOWS = {
  'wordpress-block-editor': {
    seed: NO_WELCOME_GUIDE,
    before: [{ open: '/wp-admin/post-new.php' }, ...typing('Add title', 'Ferns')],
    hurry: [{ click: 'Save draft' }, ...typing('Add title', 'Ferns and mosses')],
  },
  'wordpress-media-search': {
    seed: ATTACHMENTS,
    before: [{ open: '/wp-admin/upload.php?mode=grid' }],
    hurry: typing('#media-search-input', 'fire', 'firefox'),
  },
  'wordpress-new-tag': {
    before: [{ open: '/wp-admin/edit-tags.php' }, ...typing('#tag-name', NEW)],
    hurry: [{ click: '#submit' }],
    after: [{ get: `/?rest_route=/wp/v2/tags&search=${NEW}` }],
  },
  'wordpress-comment': {
    before: [{ open: '/?p=1' }, ...typing('#comment', `Well said, ${NEW}`)],
    hurry: [{ click: '#submit' }],
    after: [{ get: `/?rest_route=/wp/v2/comments&search=${NEW}` }],
  },
  'django-autocomplete': {
    seed: `INSERT INTO auth_group (name) VALUES ${rows((name) => `('${name}')`)}`,
    before: [{ open: '/picker/auth/user/1/change/' }, { click: '.select2-selection' }],
    hurry: typing('.select2-search__field', 'fire', 'firefox'),
  },
  'django-new-group': {
    before: [{ open: '/admin/auth/group/add/' }, ...typing('Name', NEW)],
    hurry: [{ click: 'Save' }],
    after: [{ get: `/admin/auth/group/?q=${NEW}` }],
  },
  'redmine-autocomplete': {
    seed: ISSUES,
    before: [{ open: '/projects/shop/issues/new' }],
    hurry: typing('Parent task', 'fire', 'firefox'),
  },
  'redmine-tracker': {
    before: [{ open: '/projects/shop/issues/new' }],
    hurry: [{ select: { Tracker: 'Feature' } }, ...typing('Subject', 'Sell ferns')],
  },
  'redmine-new-issue': {
    before: [{ open: '/projects/shop/issues/new' }, ...typing('Subject', NEW)],
    hurry: [{ click: 'Create' }],
    after: [{ get: `/issues.json?subject=~${NEW}` }],
  },
  'dokuwiki-search': {
    before: [{ open: '/doku.php?id=start' }],
    // It searches when a key comes up.
    hurry: typing('#qsearch__in', 'st', 'notes').flatMap((fill) => [fill, { press: 'End' }]),
  },
};

export const getApp = (name) => name.split('-')[0];

export async function runFlow(run, name, { signedIn, query }, options) {
  const { seed, ...steps } = HURRY_FLOWS[name];
  if (seed) await query(seed);
  const scenario = { ...signedIn, users: signedIn.users.slice(0, 1), ...steps };
  return run({ scenario, browser: 'chromium', ...options });
}

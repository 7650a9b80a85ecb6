/** The ids of the races that each real app's session is known to have. */
export const KNOWN_CAUSES = {
  redmine: [
    'duplicate:watchers',
    'duplicate:versions',
    'duplicate:issue_categories',
    'duplicate:wiki_pages',
    'duplicate:boards.position',
    'lost-update:boards.topics_count',
    'passed-limit:issues.lock_version',
    'orphan:issues.category_id',
    'orphan:issues.parent_id',
    'orphan:journals.journalized_id',
    'orphan:messages.board_id',
    'orphan:time_entries.issue_id',
    'orphan:watchers.watchable_id',
  ],
  django: [
    'passed-limit:django_admin_log',
    'resurrected-row:auth_group',
    'resurrected-row:auth_user',
    'constraint-error:auth_group',
    'constraint-error:auth_user_groups',
  ],
  wordpress: [
    'duplicate:wp_comments',
    'duplicate:wp_posts.post_name',
    'duplicate:wp_term_taxonomy',
  ],
};

<?php
// Does what the five-minute install does, and adds the other accounts as editors.
$site = json_decode($argv[1]);
$_SERVER['HTTP_HOST'] = 'localhost';
define('ABSPATH', "$site->root/");
define('WP_INSTALLING', true);
require ABSPATH . 'wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

// The installer would request a post from the site, to learn whether it has pretty links.
add_filter('pre_http_request', fn () => new WP_Error('offline'));

$first = array_shift($site->users);
wp_install('Blog', $first->name, $first->email, false, '', $first->password, $site->locale);
foreach ($site->users as $user) {
    wp_insert_user([
        'user_login' => $user->name,
        'user_pass' => $user->password,
        'user_email' => $user->email,
        'role' => 'editor',
    ]);
}
// Browsers would fetch them from gravatar.com.
update_option('show_avatars', 0);
// These hold the address that the site had here, which is not the one that it is served on.
wp_update_user(['ID' => 1, 'user_url' => '']);
wp_update_post(['ID' => 2, 'post_content' => 'A page.']);

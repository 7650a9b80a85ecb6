import { execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MARIADB, startMariaDb } from '../../support/databases.js';
import { OFFLINE, PHP_FPM, startPhp } from './php.js';
import { execute } from './process.js';

const PACKAGE = '/usr/share/wordpress';
const LANGUAGES = `${PACKAGE}/wp-content/languages`;

// Opening the dashboard makes an empty draft, which WordPress shows nowhere and clears by itself.
const DUMP = `
  SELECT * FROM wp_users;
  SELECT ID, post_title, post_content, post_status FROM wp_posts WHERE post_status <> 'auto-draft';
  SELECT * FROM wp_comments;
  SELECT option_name, option_value FROM wp_options WHERE option_name IN
    ('blogname', 'home', 'admin_email', 'users_can_register', 'default_role', 'template',
     'stylesheet', 'active_plugins', 'permalink_structure', 'blog_public', 'WPLANG')`;

export const wordpress = {
  needs: {
    wordpress: PACKAGE,
    'wordpress-l10n': `${LANGUAGES}/de_DE.mo`,
    'wordpress-theme-twentytwentythree': `${PACKAGE}/wp-content/themes/twentytwentythree`,
    'mariadb-server': MARIADB,
    'php-fpm': PHP_FPM,
    'php-cli': '/usr/bin/php',
  },
  loginPage: '/wp-login.php',
  login: [
    { get: '/wp-login.php' },
    {
      post: '/wp-login.php',
      form: { log: '{{name}}', pwd: '{{password}}' },
      expect: { contains: 'wpadminbar' },
    },
  ],
  pages: { home: '/wp-admin/', profile: '/wp-admin/profile.php', list: '/wp-admin/edit.php' },
  query(socket, sql) {
    const table = String(execFileSync('mariadb', ['-S', socket, 'wordpress', '-Ne', sql]));
    return table
      .split('\n')
      .slice(0, -1)
      .map((row) => row.split('\t'));
  },

  async start(instance) {
    const { directory, language, users } = instance;
    const { socket: database, close } = await startMariaDb({
      databaseWithoutAccounts: 'wordpress',
    });
    instance.onClose(close);
    // Debian's wp-config.php reads /etc. A directory of links to the package has room for another.
    const root = join(directory, 'site');
    mkdirSync(join(root, 'wp-content'), { recursive: true });
    for (const name of readdirSync(PACKAGE)) {
      if (!/^wp-(config\.php|content)$/.test(name))
        symlinkSync(join(PACKAGE, name), join(root, name));
    }
    for (const name of ['themes', 'languages']) {
      symlinkSync(join(PACKAGE, 'wp-content', name), join(root, 'wp-content', name));
    }
    const prepend = join(directory, 'prepend.php');
    writeFileSync(prepend, `<?php define('ABSPATH', '${root}/');`);
    writeFileSync(join(root, 'wp-config.php'), getConfig(database));
    const site = JSON.stringify({ root, users, locale: getLocale(language) });
    execute('php', [...OFFLINE, join(import.meta.dirname, 'wordpress-install.php'), site]);
    const contents = () =>
      String(execFileSync('mariadb', ['-S', database, 'wordpress', '-e', DUMP]));
    return { ...(await startPhp(instance, root, prepend)), store: database, contents };
  },
};

function getLocale(language) {
  if (language === 'en') return '';
  const files = readdirSync(LANGUAGES);
  const locale = [`${language}_${language.toUpperCase()}`, language].find((name) =>
    files.includes(`${name}.mo`),
  );
  if (!locale) throw new Error(`WordPress has no language "${language}" in ${LANGUAGES}.`);
  return locale;
}

function getConfig(database) {
  return `<?php
    define('DB_HOST', 'localhost:${database}');
    define('DB_NAME', 'wordpress');
    define('DB_USER', 'root');
    define('DB_PASSWORD', '');
    define('DB_CHARSET', 'utf8mb4');
    define('WP_HOME', 'http://' . $_SERVER['HTTP_HOST']);
    define('WP_SITEURL', WP_HOME);
    define('WP_HTTP_BLOCK_EXTERNAL', true);
    define('DISABLE_WP_CRON', true);
    define('AUTOMATIC_UPDATER_DISABLED', true);
    define('DISALLOW_FILE_MODS', true);
    $table_prefix = 'wp_';
    require_once ABSPATH . 'wp-settings.php';`;
}

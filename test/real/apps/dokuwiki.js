import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PHP_FPM, startPhp } from './php.js';

const ROOT = '/usr/share/dokuwiki';
const DATA_DIRECTORIES =
  'attic cache index locks log media media_attic media_meta meta pages tmp'.split(' ');

export const dokuwiki = {
  needs: { dokuwiki: ROOT, 'php-fpm': PHP_FPM },
  loginPage: '/doku.php?id=start&do=login',
  login: [
    { get: '/doku.php?id=start&do=login' },
    {
      post: '/doku.php?id=start',
      form: { do: 'login', u: '{{name}}', p: '{{password}}' },
      expect: { contains: 'do=logout' },
    },
  ],
  pages: {
    home: '/doku.php?id=start',
    profile: '/doku.php?id=start&do=profile',
    list: '/doku.php?id=start&do=index',
  },
  /** It has no database, so this gives the text of a file, or none if there is no such file. */
  query(directory, path) {
    return existsSync(join(directory, path)) ? readFileSync(join(directory, path), 'utf8') : '';
  },

  async start(instance) {
    const { directory, language, users } = instance;
    const write = (path, lines) => writeFileSync(join(directory, path), `${lines.join('\n')}\n`);
    mkdirSync(join(directory, 'conf'));
    for (const name of DATA_DIRECTORIES)
      mkdirSync(join(directory, 'data', name), { recursive: true });
    // A wiki in use has these. A new one shows an error when two requests create one at once.
    for (const digit of '0123456789abcdef') mkdirSync(join(directory, 'data/cache', digit));
    const settings = {
      title: 'Wiki',
      lang: language,
      savedir: join(directory, 'data'),
      useacl: 1,
      // With locks, only one user at a time is given the editor.
      locktime: 0,
      superuser: '@admin',
      updatecheck: 0,
      dnslookups: 0,
    };
    write('conf/local.php', [
      '<?php',
      ...Object.entries(settings).map(([key, value]) => `$conf['${key}'] = '${value}';`),
    ]);
    // The first two call dokuwiki.org, and the third is off in any installed wiki.
    const off = ['extension', 'popularity', 'testing'].map((name) => `$plugins['${name}'] = 0;`);
    write('conf/plugins.local.php', ['<?php', ...off]);
    write('conf/acl.auth.php', ['* @ALL 1', '* @user 16']);
    write(
      'conf/users.auth.php',
      users.map(({ name, password, email }) => {
        const hash = createHash('sha1').update(password).digest('hex');
        return [name, hash, name, email, 'user'].join(':');
      }),
    );
    write('data/pages/start.txt', ['====== Start ======', '', 'See the [[notes]].']);
    write('data/pages/notes.txt', ['====== Notes ======', '', 'Back to the [[start]].']);
    write('prepend.php', [`<?php define('DOKU_CONF', '${directory}/conf/');`]);
    const contents = () =>
      ['conf', 'data/pages'].flatMap((part) =>
        readdirSync(join(directory, part)).map(
          (name) => name + readFileSync(join(directory, part, name)),
        ),
      );
    return {
      ...(await startPhp(instance, ROOT, join(directory, 'prepend.php'))),
      store: directory,
      contents,
    };
  },
};

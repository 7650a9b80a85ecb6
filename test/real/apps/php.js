import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer } from './process.js';

const fpmNames = existsSync('/usr/sbin') ? readdirSync('/usr/sbin') : [];
export const PHP_FPM = `/usr/sbin/${fpmNames.find((name) => name.startsWith('php-fpm')) ?? 'php-fpm'}`;

/** Settings that leave PHP no way out but to a database's Unix socket. */
export const OFFLINE = [
  'allow_url_fopen=0',
  'sendmail_path=/bin/true',
  'disable_functions=fsockopen,pfsockopen,stream_socket_client,curl_exec,curl_multi_exec',
].flatMap((setting) => ['-d', setting]);

/** Starts PHP-FPM, which runs `prepend` before each script, and gives nginx's part. */
export async function startPhp({ directory, onClose }, root, prepend) {
  const socket = join(directory, 'php.sock');
  const config = join(directory, 'fpm.conf');
  mkdirSync(join(directory, 'sessions'));
  writeFileSync(
    config,
    [
      '[global]',
      'error_log = syslog',
      '[app]',
      `listen = ${socket}`,
      'listen.mode = 0666',
      'pm = static',
      'pm.max_children = 8',
      `php_value[session.save_path] = ${join(directory, 'sessions')}`,
      `php_value[auto_prepend_file] = ${prepend}`,
    ].join('\n'),
  );
  const args = ['--nodaemonize', '--force-stderr', '--allow-to-run-as-root', '-y', config];
  onClose(await startServer(PHP_FPM, [...args, ...OFFLINE], /ready to handle connections/));
  return {
    module: 'fastcgi',
    locations: `
      root ${root};
      index index.php;
      location / { try_files $uri $uri/ =404; }
      location ~ \\.php$ {
        try_files $uri =404;
        include /etc/nginx/fastcgi.conf;
        fastcgi_param HTTP_HOST $http_host;
        fastcgi_pass unix:${socket};
      }`,
  };
}

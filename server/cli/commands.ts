import type { Command } from 'commander';
import type { Io } from './io.ts';

interface Listing {
  name: string;
  about: string;
  argument?: [usage: string, about: string];
  /** Only the command that was asked for is loaded, which keeps the program quick to start. */
  load(): Promise<{ defineCommand: (command: Command, io: Io) => void }>;
}

export const COMMANDS: Listing[] = [
  {
    name: 'serve',
    about: 'start a hub: the tab page and the dashboard (the default command)',
    load: () => import('./serve.ts'),
  },
  {
    name: 'discover',
    about: 'record one session in an app, race every write in it, and report each race',
    argument: ['<url>', "the app's address"],
    load: () => import('./discover.ts'),
  },
  {
    name: 'scan',
    about: 'explore an app from a URL, race each route, and report which have a race',
    argument: ['<url>', 'where to start'],
    load: () => import('./scan.ts'),
  },
  {
    name: 'run',
    about: 'launch tabs, fire them at a URL or through a scenario, and report',
    argument: [
      '<url-or-scenarios...>',
      'a page of your app, or YAML or JSON scenario files, or a directory of them',
    ],
    load: () => import('./run.ts'),
  },
  {
    name: 'demo',
    about: "run against the demo shop's bug, then against its fix",
    load: () => import('./demo.ts'),
  },
  {
    name: 'init',
    about: 'write a commented scenario, from a URL, a cURL command or a HAR',
    argument: ['[url]', 'the page to start from; with --from, the app whose requests to keep'],
    load: () => import('./init.ts'),
  },
  {
    name: 'login',
    about: 'sign in by hand in a browser window, and save the session for runs and scans',
    argument: ['<url>', 'a page of your app that asks you to sign in'],
    load: () => import('./login.ts'),
  },
  {
    name: 'agent',
    about: "lend this machine's tabs to a hub",
    argument: ['<hub-link>', 'the tab link that the hub printed'],
    load: () => import('./agent.ts'),
  },
  {
    name: 'history',
    about: 'list, search and delete past runs',
    load: () => import('./history.ts'),
  },
  {
    name: 'report',
    about: 'show a past run, or write it to files',
    argument: ['<id>', 'a run\'s id, the start of one, or "last"'],
    load: () => import('./report.ts'),
  },
];

import { hostname } from 'node:os';
import type { Command } from 'commander';
import { DEFAULTS } from '../../protocol/defaults.ts';
import { LIMITS } from '../../protocol/limits.ts';
import { formatCount } from '../report/index.ts';
import { lendTabs } from '../hub-client/agent.ts';
import { parseHubLink } from '../hub-client/hub-link.ts';
import { dealBrowsers } from '../launch/deal-browsers.ts';
import { createIntegerParser } from './flags.ts';
import type { Io } from './io.ts';

interface Flags {
  tabs: number;
  browser?: string;
  name?: string;
  headed?: boolean;
}

/** Leaves room in a tab's name for its browser and number. */
const NAME_CHARS = 30;

export function defineCommand(command: Command, io: Io): void {
  command
    .option('--tabs <n>', 'how many users', createIntegerParser(1, LIMITS.tabs), DEFAULTS.tabs)
    .option('--browser <names>', 'chromium (the default), firefox or light; chromium:2,light mixes')
    .option('--name <name>', "what the dashboard calls it (default: this machine's name)")
    .option('--headed', 'show the browsers')
    .addHelpText(
      'after',
      '\nExample:\n  startgate agent "http://hub:3000/#code=..." --tabs 500 --browser light',
    )
    .action(async (text: string, flags: Flags) => {
      const { code, origin } = parseHubLink(text);
      const lines = {
        lending: `Lending ${formatCount(flags.tabs, 'tab')} to ${origin}. Press Ctrl-C to stop.`,
        lost: 'Lost the hub. Trying again.',
        back: 'The hub is back.',
      };
      await lendTabs({
        link: { origin, code },
        name: (flags.name?.trim() || hostname()).slice(0, NAME_CHARS),
        browsers: dealBrowsers(flags.browser, flags.tabs),
        headed: flags.headed,
        env: io.env,
        signal: io.signal,
        onState: (state) => io.stdout.write(`${lines[state]}\n`),
      });
    });
}

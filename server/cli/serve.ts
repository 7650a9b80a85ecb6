import { type Command, Option } from 'commander';
import { InputError, getErrorMessage } from '../../protocol/errors.ts';
import { startServer, type ServeOptions, type Serving } from '../admin/serve.ts';
import { portNumber } from './flags.ts';
import { waitForInterrupt, type Io } from './io.ts';
import { addOptionFlags } from './option-flags.ts';
import { createPrompt } from './prompt.ts';

const HELP = `
The admin token is STARTGATE_TOKEN, or else random. The log goes to standard error, as JSON lines.

Examples:
  startgate serve
  startgate serve --lan --port 4000
  startgate serve --database postgres://localhost/shop --database-port 5433
  startgate serve --redis redis://localhost:6379`;

export function defineCommand(command: Command, io: Io): void {
  command
    .addOption(
      new Option('--port <n>', 'the port (default: PORT, else 3000)').argParser(portNumber),
    )
    .option('--lan', 'let other devices join, with a join code')
    .option('--public-url <origin>', 'where a reverse proxy serves this hub')
    .option('--mirror-port <n>', "the mirror's port (default: any free one)", portNumber)
    .option('--mirror-url <origin>', 'where a reverse proxy serves the mirror')
    .option('--redis <url>', 'join the other hubs that use this Redis')
    .option('--headed', 'show the browsers that the dashboard launches');
  addOptionFlags(command, 'database')
    .addHelpText('after', HELP)
    .action(async (flags: Partial<ServeOptions>) => {
      const port = flags.port ?? portFrom(io.env.PORT);
      const confirm = createPrompt(io);
      const hub = await startServer({ ...flags, port, env: io.env, logTo: io.stderr, confirm });
      io.stdout.write(
        `Startgate is serving. Press Ctrl-C to stop.\n\n` +
          `  Tab link:    ${hub.tabLink}\n  Admin link:  ${hub.adminLink}\n` +
          `${formatDatabaseLine(hub.database)}\n`,
      );
      await waitForInterrupt(io);
      await hub.close();
    });
}

function formatDatabaseLine(database: Serving['database']): string {
  if (!database) return '';
  const proxy = database.proxyPort ? `, through the proxy at 127.0.0.1:${database.proxyPort}` : '';
  return `  Database:    ${database.displayUrl}${proxy}\n`;
}

function portFrom(text: string | undefined): number {
  try {
    return text ? portNumber(text) : 3000;
  } catch (error) {
    throw new InputError(`Cannot use PORT "${text}". ${getErrorMessage(error)}`);
  }
}

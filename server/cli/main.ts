import { Command, CommanderError } from 'commander';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import { getPackageVersion } from '../support/paths.ts';
import { stripControlCharacters } from '../report/plain.ts';
import { maskUrlPasswords } from '../secrets/url-passwords.ts';
import { collectEarly } from './collect-early.ts';
import { COMMANDS } from './commands.ts';
import { EXIT, type Io } from './io.ts';

const HELP = `
Examples:
  startgate demo                                   find a bug in the demo shop, then check its fix
  startgate run localhost:8080 --tabs 10           ten new visitors at one instant
  startgate run shop.yaml --html report.html       a scenario, with logins and checks
  startgate serve --lan                            testers join from their own browsers

Exit status: 0 clean, 1 found, 2 bad usage or input, 3 inconclusive.`;

export async function main(args: string[], io: Io): Promise<void> {
  const lines = (text: string): string =>
    maskUrlPasswords(text).split('\n').map(stripControlCharacters).join('\n');
  const program = new Command('startgate')
    .description(
      'Sends many browsers to your web app at the same instant, and reports what breaks.',
    )
    .version(getPackageVersion())
    .exitOverride()
    // Runs after the command has loaded, since changing a V8 flag discards Node's compiled code.
    .hook('preAction', collectEarly)
    .configureOutput({
      writeOut: (text) => io.stdout.write(text),
      writeErr: (text) => io.stderr.write(lines(text)),
    })
    .addHelpText('after', HELP);

  // The default command is `serve`, with or without options. A mistyped command is still an error.
  const [first = '-'] = args;
  const serves = first.startsWith('-') && !/^(-h|--help|-V|--version)$/.test(first);
  const words = serves ? ['serve', ...args] : args;
  const asked = words[words[0] === 'help' ? 1 : 0];
  for (const listing of COMMANDS) {
    const command = program.command(listing.name).description(listing.about);
    if (listing.argument) command.argument(...listing.argument);
    if (listing.name === asked) (await listing.load()).defineCommand(command, io);
  }
  try {
    await program.parseAsync(words, { from: 'user' });
  } catch (error) {
    if (error instanceof CommanderError) return io.exit(error.exitCode && EXIT.usage);
    if (!(error instanceof InputError || error instanceof InconclusiveError)) throw error;
    io.stderr.write(`${lines(error.message)}\n`);
    io.exit(error instanceof InputError ? EXIT.usage : EXIT.inconclusive);
  }
}

// Reads a script of cURL commands, with its variables and pipes.
import { InputError } from '../../../protocol/errors.ts';
import type { RecordedRequest, Recording } from '../recorded.ts';
import { encodeWord } from '../shell/escaped-bytes.ts';
import { detectShell, parseCommands, type Shell } from '../shell/index.ts';
import type { ShellCommand, ShellInput } from '../shell/scanner.ts';
import { VARIABLE_MARK } from '../shell/variables.ts';
import { parseCurlFlags } from './flags.ts';
import { buildRequests } from './request.ts';
import type { Environment } from './url.ts';

export interface CurlOptions {
  /** Its extension decides the shell if the syntax does not. */
  filename: string;
  /** Fills in only the variables that stand for the target's address. */
  env: Environment;
  /** Returns undefined if the file is not available. */
  readFile: (path: string) => Buffer | undefined;
}

const CURL = /^curl(\.exe)?$/i;
/**
 * The `startgate run` flag for each cURL flag. Values are omitted, since a proxy URL or a
 * certificate name may hold a password.
 */
const RUN_FLAGS = new Map([
  ['insecure', '--insecure'],
  ['http1.0', '--http 1.1'],
  ['http1.1', '--http 1.1'],
  ['cacert', '--ca FILE'],
  ['cert', '--cert FILE'],
  ['key', '--key FILE'],
  ['proxy', '--proxy URL'],
  ['resolve', '--resolve HOST:PORT:ADDRESS'],
]);

export function readCurl(text: string, { filename, env, readFile }: CurlOptions): Recording {
  const shell = detectShell(text, filename);
  const commands = parseCommands(text, shell);
  const variables = new Map<string, string>();
  const runFlags = new Set<string>();

  const readCommand = (index: number, parsed: ShellCommand): RecordedRequest[] => {
    const command = expandVariables(parsed, variables);
    const [program = '', ...args] = command.words.slice(command.words[0] === 'export' ? 1 : 0);
    const [, variable, value = ''] = /^(\w+)=(.{0,65536})$/s.exec(program) ?? [];
    if (variable && args.length === 0) {
      variables.set(variable, value);
      return [];
    }
    if (!CURL.test(program)) {
      // A command that feeds cURL is read along with it. One that takes its output sends nothing.
      const isPiped = command.operator !== undefined || commands[index + 1]?.operator === '|';
      if (isPiped && !args.some((word) => CURL.test(word))) return [];
      throw new InputError('this is not a cURL command. Remove it, or join it to the line above.');
    }
    const split = command.unquotedVariables.find((name) => /\s/.test(variables.get(name) ?? ''));
    if (split) {
      throw new InputError(`a shell would split $${split} into words. Put "…" around it.`);
    }
    const flags = parseCurlFlags(args);
    for (const [name] of flags) runFlags.add(RUN_FLAGS.get(name) ?? '');
    const previous = command.operator === '|' ? commands[index - 1] : undefined;
    const read = (path: string): Buffer | undefined => {
      if (path !== '-') return readFile(path);
      const input =
        command.input ?? getOutput(previous && expandVariables(previous, variables), shell);
      return 'text' in input ? encodeWord(input.text) : readFile(input.path);
    };
    const requests = buildRequests(flags, { shell, env, files: { read } });
    return requests.map((request) => ({ ...request, error: command.error }));
  };

  const requests = commands.flatMap((command, index) => {
    try {
      return readCommand(index, command);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      throw new InputError(`line ${command.line}: ${error.message}`);
    }
  });
  return { requests, flags: [...runFlags].filter(Boolean) };
}

function expandVariables(command: ShellCommand, variables: Map<string, string>): ShellCommand {
  const expand = (word: string): string =>
    word.replace(VARIABLE_MARK, (mark, _encoding, name: string) => variables.get(name) ?? mark);
  const { words, input } = command;
  return {
    ...command,
    words: words.map(expand),
    input: input && ('text' in input ? { text: expand(input.text) } : { path: expand(input.path) }),
  };
}

/** What `command` writes to a pipe, for the forms of echo, printf and cat that need no shell. */
function getOutput(command: ShellCommand | undefined, shell: Shell): ShellInput {
  const advice = 'Write the text into the command.';
  if (!command)
    throw new InputError(`it reads standard input, and nothing is piped to it. ${advice}`);
  const [program, ...args] = shell === 'bash' ? command.words : [];
  const [first = '', second] = args;
  if (program === 'echo' && !/^-[neE]+$/.test((first === '-n' ? second : first) ?? '')) {
    return { text: first === '-n' ? args.slice(1).join(' ') : `${args.join(' ')}\n` };
  }
  if (program === 'printf' && first === '%s') return { text: args.slice(1).join('') };
  if (program === 'printf' && args.length === 1 && !/[%\\]/.test(first)) return { text: first };
  if (program === 'cat' && args.length === 0 && command.input) return command.input;
  if (program === 'cat' && args.length === 1 && !first.startsWith('-')) return { path: first };
  throw new InputError(
    `it reads a pipe from a command other than a plain echo, printf or cat in bash, and none is run. ${advice}`,
  );
}

import { parseBash } from './bash.ts';
import { parseCmd } from './cmd.ts';
import { parsePowerShell } from './powershell.ts';
import type { ShellCommand } from './scanner.ts';

export type Shell = 'bash' | 'cmd' | 'powershell';

/** Syntax that has a meaning in one shell only. The match that starts first decides. */
const SHELL_SYNTAX: [Shell, RegExp][] = [
  ['powershell', /^PS [A-Z]:\\|\$\{?env:\w|\s`[^\S\n]*\r?\n|^\$\w+ *=/im],
  ['cmd', /\s\^"\S|\s\^[^\S\n]*\r?\n|\^\\\^"|\^%\^|^[A-Z]:\\[^>\n]*>|^(set "?\w+=|@echo off)/im],
  ['bash', /\s\$['‘]|\s\\\r?\n|<<|^(\$ |export |#!)/m],
];
/** Syntax that is valid in bash too, but pointless there: `"{""a"":1}"` and `%TOKEN%`. */
const LIKELY_CMD = /[{[,:] ?""\w|%(?![\dA-F]{2}\w*%[\dA-F]{2})[A-Z_][A-Z\d_]+%/;
const SINGLE_QUOTED = /(?<=\s)['‘][^'‘’]*['’]/g;
const EXTENSIONS: Record<string, Shell> = { cmd: 'cmd', bat: 'cmd', ps1: 'powershell' };
const PARSERS = { bash: parseBash, cmd: parseCmd, powershell: parsePowerShell };

/** Decides by the syntax of `text`, then by the extension of `filename`. The default is bash. */
export function detectShell(text: string, filename: string): Shell {
  // The contents of a single-quoted string are data. cmd has no such strings.
  const syntax = text.replace(SINGLE_QUOTED, "''");
  const [first] = SHELL_SYNTAX.map(([shell, pattern]) => ({ shell, index: syntax.search(pattern) }))
    .filter(({ index }) => index >= 0)
    .toSorted((a, b) => a.index - b.index);
  const byExtension = EXTENSIONS[/\.(cmd|bat|ps1)$/.exec(filename.toLowerCase())?.[1] ?? ''];
  const isLikelyCmd = !/\s''|\$[{a-z_]/i.test(syntax) && LIKELY_CMD.test(syntax);
  return first?.shell ?? byExtension ?? (isLikelyCmd ? 'cmd' : 'bash');
}

export function parseCommands(text: string, shell: Shell): ShellCommand[] {
  return PARSERS[shell](text);
}

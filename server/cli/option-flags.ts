import { type Command, InvalidArgumentError, Option } from 'commander';
import { getErrorMessage } from '../../protocol/errors.ts';
import type { Check, Syntax } from '../../protocol/option-values.ts';
import {
  type GivenOptions,
  OPTION_LIST,
  type OptionGroup,
  type OptionName,
} from '../../protocol/run-options.ts';
import { createDurationParser, parseNames, createIntegerParser } from './flags.ts';

export interface ReportFlags {
  json?: string;
  junit?: string;
  html?: string;
}

const HEADINGS: Record<OptionGroup, string> = {
  tabs: 'Tabs:',
  race: 'Rounds:',
  load: 'Sustained load:',
  target: 'Target:',
  database: 'Database:',
  report: 'Reports:',
};

/** Adds the flag of every run option in `groups`, which may also name single options. */
export function addOptionFlags(command: Command, ...groups: (OptionGroup | OptionName)[]): Command {
  for (const [name, { flag, defaultFlag, value }] of OPTION_LIST) {
    if (!flag) continue;
    const [usage, group, help] = flag;
    if (!groups.includes(group) && !groups.includes(name)) continue;
    if (defaultFlag) command.addOption(new Option(...defaultFlag).helpGroup(HEADINGS[group]));
    command.addOption(withSyntax(new Option(usage, help), value.syntax).helpGroup(HEADINGS[group]));
  }
  return command;
}

export function addReportFlags(command: Command): Command {
  command
    .optionsGroup(HEADINGS.report)
    .option('--json <file>', 'write the JSON report; - is standard output')
    .option('--junit <file>', 'write JUnit XML')
    .option('--html <file>', 'write one self-contained page');
  return addOptionFlags(command, 'report');
}

/** The run options that were typed, under their names in the library. */
export function getGivenOptions(command: Command): GivenOptions {
  const entries = OPTION_LIST.flatMap(([name, { flag }]): [string, unknown][] => {
    const key = flag && new Option(flag[0]).attributeName();
    return key && command.getOptionValueSource(key) === 'cli'
      ? [[name, command.getOptionValue(key)]]
      : [];
  });
  return Object.fromEntries(entries);
}

function withSyntax(option: Option, syntax: Syntax): Option {
  switch (syntax.is) {
    case 'switch':
      return option;
    case 'on or off':
      return option.argParser(onOrOff);
    case 'choice':
      return option.choices(syntax.choices);
    case 'count':
      return option.argParser(createIntegerParser(syntax.least, syntax.most));
    case 'counts':
      return option.argParser((text) =>
        text.split(',').map(createIntegerParser(syntax.least, syntax.most)),
      );
    case 'time':
      return option.argParser(createDurationParser(syntax.least, syntax.most));
    case 'names':
      return option.argParser(parseNames);
    // Not checked here: Commander would print a bad value, and a proxy URL may hold a password.
    case 'text':
      return option;
    case 'repeated text':
      return option.argParser((text, earlier: string[] = []) => [
        ...earlier,
        checked(text, syntax.check),
      ]);
  }
}

function onOrOff(text: string): boolean {
  if (/^(on|off)$/i.test(text)) return text.toLowerCase() === 'on';
  throw new InvalidArgumentError('Use on or off.');
}

function checked(text: string, check?: Check): string {
  try {
    check?.(text);
    return text;
  } catch (error) {
    throw new InvalidArgumentError(getErrorMessage(error));
  }
}

// Apart from the schema, so that the dashboard's bundle needs no Zod.
import { OPTION_LIST } from './run-options.ts';
import type { OptionValue, RunSetup } from './run-setup.ts';

/** These decide when a run starts and ends, and how it is reported, and not what it can find. */
const PRESENTATION_OPTIONS = new Set(['countdownS', 'stopAtFirst', 'strict']);
/** A hub takes these at its start, and not for each run. */
export const DATABASE_OPTIONS = new Set(['database', 'databasePort', 'databaseEnv', 'app']);
/** Each is the same as no value. */
const DEFAULT_VALUES: Record<string, string> = { http: 'auto', connections: 'one' };

/** The options that bear on what a run finds, by name. An omitted option's value is `undefined`. */
export function getEffectiveOptions({
  options = {},
  omittedOptions = [],
}: RunSetup): Map<string, OptionValue | undefined> {
  const entries = Object.entries(options).filter(
    ([name, value]) =>
      !PRESENTATION_OPTIONS.has(name) && value !== false && value !== DEFAULT_VALUES[name],
  );
  return new Map([...entries, ...omittedOptions.map((name) => [name, undefined] as const)]);
}

/** Such as `--timeout`. An option with no flag keeps its name. */
export function getFlagName(optionName: string): string {
  return getFlagUsage(optionName)?.split(' ')[0] ?? optionName;
}

function getFlagUsage(optionName: string): string | undefined {
  const flagOption = optionName === 'crowds' ? 'tabs' : optionName;
  return OPTION_LIST.find(([name]) => name === flagOption)?.[1].flag?.[0];
}

/** The comment line that opens a scenario file, with the run's flags. Empty if it had none. */
export function formatOptionsComment(setup: RunSetup): string {
  const flags = [...getEffectiveOptions(setup)].flatMap(([name, value]) => {
    const [flag, placeholder = ''] = getFlagUsage(name)?.split(' ') ?? [];
    // The scenario's `times` already stand for `sameUser`.
    if (flag === undefined || name === 'sameUser') return [];
    if (name === 'crowds') return setup.options?.sameUser ? [] : `${flag} ${String(value)}`;
    if (value === true) return flag;
    const texts = [value ?? placeholder.slice(1, -1).toUpperCase()].flat();
    const unit = value !== undefined && name.endsWith('Ms') ? 'ms' : '';
    return texts.map((text) => `${flag} ${text}${unit}`.replace(/\s+/g, ' ').trim());
  });
  return flags.length > 0
    ? `# It was run with ${flags.join(', ')}, which a scenario cannot hold.\n`
    : '';
}

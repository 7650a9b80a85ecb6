import { type Command, Option } from 'commander';
import { InputError } from '../../protocol/errors.ts';
import type { RunSummary } from '../../protocol/report.ts';
import { freeReserve, type History, openHistory } from '../history/index.ts';
import { getDataDirectory } from '../support/paths.ts';
import {
  truncateText,
  formatCount,
  stripControlCharacters,
  stringifySafeJson,
  formatTable,
} from '../report/index.ts';
import type { Io } from './io.ts';

interface Flags {
  search?: string;
  limit: string;
  json?: boolean;
  delete?: string;
  prune?: string;
}

const UNIT_MS: Record<string, number> = { m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 };

const EXAMPLES = `
Examples:
  startgate history                           the newest runs
  startgate history --search "shop found"     runs that match both words
  startgate history --delete last             delete the newest run
  startgate history --prune 30d               delete runs older than 30 days
  startgate history --prune 100               keep only the newest 100`;

function pruneRule(text: string): { keep: number } | { olderThanMs: number } {
  if (/^\d+$/.test(text)) return { keep: Number(text) };
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([mhdw])$/.exec(text) ?? [];
  const unitMs = UNIT_MS[unit];
  if (unitMs) return { olderThanMs: Number(amount) * unitMs };
  throw new InputError(
    `--prune is "${stripControlCharacters(text)}". Use an age such as 90m, 12h, 30d or 8w, or how many runs to keep, such as 100.`,
  );
}

function localTime(iso: string): string {
  const date = new Date(iso);
  const shifted = new Date(date.getTime() - date.getTimezoneOffset() * 60_000);
  return shifted.toISOString().slice(0, 16).replace('T', ' ');
}

function row(run: RunSummary): string[] {
  const verdict = run.state === 'finished' ? run.verdict : `${run.verdict} (${run.state})`;
  const { id, users, rounds, title, kinds, sustained } = run;
  const counts = [
    String(users + (sustained?.users ?? 0)),
    sustained && !rounds ? 'load' : String(rounds),
  ];
  return [
    id,
    localTime(run.startedAt),
    verdict,
    ...counts,
    truncateText(title, 40),
    kinds.join(', '),
  ];
}

function listing(history: History, { search, json, ...flags }: Flags): string {
  if (!/^[1-9]\d{0,8}$/.test(flags.limit)) {
    throw new InputError(
      `--limit is "${stripControlCharacters(flags.limit)}". Use a whole number from 1, such as 50.`,
    );
  }
  const limit = Number(flags.limit);
  const found = history.list({ search, limit: limit + 1 });
  const runs = found.slice(0, limit);
  if (json) return stringifySafeJson(runs, 2);
  if (runs.length === 0) {
    return search
      ? `No run matches "${stripControlCharacters(search)}".`
      : 'No runs yet. Try "startgate demo", or "startgate run URL".';
  }
  const heads = ['ID', 'STARTED', 'VERDICT', 'USERS', 'ROUNDS', 'TITLE', 'FAILURES'];
  return [
    ...formatTable([heads, ...runs.map(row)], (column) => column === 3 || column === 4),
    '',
    `"startgate report ID" shows a run.${found.length > limit ? ' --limit lists older ones.' : ''}`,
  ].join('\n');
}

function perform(history: History, flags: Flags): string {
  if (flags.prune !== undefined) {
    return `Deleted ${formatCount(history.prune(pruneRule(flags.prune)), 'run')}.`;
  }
  if (flags.delete === undefined) return listing(history, flags);
  return `Deleted run ${stripControlCharacters(history.remove(flags.delete))}.`;
}

export function defineCommand(command: Command, io: Io): void {
  const listFlags = ['search', 'limit', 'json'];
  command
    .option('--search <words>', 'only runs whose title, target, verdict or findings match')
    .option('--limit <count>', 'how many runs to list', '20')
    .option('--json', 'print the list as JSON')
    .addOption(new Option('--delete <id>', 'delete one run').conflicts([...listFlags, 'prune']))
    .addOption(
      new Option(
        '--prune <age-or-count>',
        'delete runs older than an age (30d), or all but the newest few (100)',
      ).conflicts(listFlags),
    )
    .addHelpText('after', EXAMPLES)
    .action((flags: Flags) => {
      // Free the reserved space first: on a full disk, even opening the database needs room.
      if ((flags.prune ?? flags.delete) !== undefined) freeReserve(getDataDirectory(io.env));
      const history = openHistory(getDataDirectory(io.env));
      try {
        io.stdout.write(`${perform(history, flags)}\n`);
      } finally {
        history.close();
      }
    });
}

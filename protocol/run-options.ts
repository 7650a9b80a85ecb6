// Every option of a run. Its flag, its library option, its field in the admin's `start` command
// and its place in the plan all follow from its entry here. One that is left out stays undefined.
import type { z } from 'zod';
import { DEFAULTS } from './defaults.ts';
import { InputError } from './errors.ts';
import { LIMITS } from './limits.ts';
import { parseOrigin, parseProxy, parseResolution } from './network.ts';
import * as values from './option-values.ts';
import { parsePattern } from './pattern.ts';
import { parseRate } from './rate.ts';

export type OptionGroup = 'race' | 'load' | 'tabs' | 'target' | 'database' | 'report';

export interface RunOption {
  value: values.Value;
  flag?: [usage: string, group: OptionGroup, help: string];
  /** The opposite of `flag`, which selects the default. The last one given wins. */
  defaultFlag?: [usage: string, help: string];
  /** The option concerns the machine that starts the run, so admin commands do not include it. */
  local?: true;
}

/** Requests never to hold, and requests to hold though they look static. */
export interface WaveRules {
  except?: string[];
  include?: string[];
}

const waves: values.Value<boolean | WaveRules> = {
  syntax: { is: 'on or off' },
  schema(z) {
    const patterns = z.array(values.defineTextOption(parsePattern).schema(z)).max(100).optional();
    const rules = z.strictObject({ except: patterns, include: patterns });
    return z.union(
      [z.boolean(), rules],
      'Use true, false, or lists of patterns in { except, include }',
    );
  },
};

export const FIELD_PATH_ADVICE = "Use a field's name or path, such as conflicts or stats.retries.";

function parseFieldPath(text: string): string {
  const fieldPath = text.trim();
  if (!fieldPath) throw new InputError(FIELD_PATH_ADVICE);
  return fieldPath;
}

const RUN_OPTIONS = {
  /** How many users; with `sameUser`, how many tabs. A list steps the crowd up. */
  tabs: {
    value: values.defineCountListOption(1, LIMITS.tabs),
    flag: ['--tabs <n>', 'tabs', `how many users; 2,5,10 steps up (default: ${DEFAULTS.tabs})`],
    local: true,
  },
  /** Several browsers are assigned to users in rotation. `chromium:2` limits one to two users. */
  browser: {
    value: { ...values.defineTextListOption(), syntax: { is: 'text' } },
    flag: [
      '--browser <names>',
      'tabs',
      'chromium (the default), firefox or light; chromium:2,light mixes',
    ],
    local: true,
  },
  headed: { value: values.yesOrNo, flag: ['--headed', 'tabs', 'show the browsers'], local: true },
  /** Overrides the scenario's. */
  rounds: {
    value: values.defineCountOption(1, LIMITS.rounds),
    flag: ['--rounds <n>', 'race', `how many races (default: ${DEFAULTS.rounds})`],
  },
  fire: {
    value: values.defineChoiceOption('gate', 'direct'),
    flag: ['--fire <how>', 'race', 'direct gathers no evidence (default: gate)'],
  },
  sameUser: {
    value: values.yesOrNo,
    flag: ['--same-user', 'race', 'all tabs are one user, who has visited once before'],
  },
  /** How long tabs stay on the target's page. Default: 3 s for joined tabs, else none. */
  dwellMs: {
    value: values.defineTimeOption(0, LIMITS.dwellMs),
    flag: ['--dwell <time>', 'race', 'how long tabs stay on the page'],
  },
  stopAtFirst: {
    value: values.yesOrNo,
    flag: ['--stop-at-first', 'race', 'go to the control round at the first finding'],
  },
  /** `false` races each tab's first request only. Overrides the scenario's. */
  waves: {
    value: waves,
    flag: ['--waves <on|off>', 'race', "off races only each tab's first request (default: on)"],
  },
  /** `false` sends no extra requests to confirm a difference. */
  checks: {
    value: values.yesOrNo,
    flag: ['--no-checks', 'race', 'send no extra requests to confirm a difference'],
  },
  /** The longest wait for the state to stop changing. 0 reads it once. Overrides the scenario's. */
  settleMs: {
    value: values.defineTimeOption(0, LIMITS.timeoutMs),
    flag: [
      '--settle <time>',
      'race',
      `longest wait for the state to stop changing (default: ${DEFAULTS.settleMs / 1000}s)`,
    ],
  },
  /** The most further rounds to send at chosen offsets. Overrides the scenario's. */
  explore: {
    value: values.defineCountOption(0, LIMITS.rounds),
    flag: [
      '--explore <n>',
      'race',
      `further rounds at offsets (default: ${DEFAULTS.explore} if the steps differ)`,
    ],
  },
  /**
   * Default: `true`, so an unsettled difference, or a route that a scan missed, makes the verdict
   * `inconclusive`. With `false`, they are reported and the verdict can be `clean`.
   */
  strict: {
    value: values.yesOrNo,
    flag: ['--no-strict', 'race', 'an unsettled difference is only a note'],
    defaultFlag: ['--strict', 'an unsettled difference is inconclusive (the default)'],
  },
  /** Fields, tables or columns to leave out of the comparison. Adds to the scenario's. */
  ignore: {
    value: values.defineTextListOption(parseFieldPath),
    flag: ['--ignore <path>', 'race', 'leave this field out of the comparison; repeatable'],
  },
  /** A shell command to run before every round of any kind. */
  reset: {
    value: values.defineTextOption(),
    flag: ['--reset <command>', 'race', 'run this before every round'],
    local: true,
  },
  /** Seconds that the tabs count down before the first round. */
  countdownS: { value: values.defineCountOption(0, 60) },
  /** Keeps the tabs' existing cookies. Default: only if a tester signed in by hand. */
  keepCookies: { value: values.yesOrNo },
  /** Sends sustained load for this long. These four override the scenario's `load`. */
  durationMs: {
    value: values.defineTimeOption(1, LIMITS.loadDurationMs),
    flag: ['--duration <time>', 'load', 'keep --tabs users browsing for this long'],
  },
  rampUpMs: {
    value: values.defineTimeOption(0, LIMITS.loadDurationMs),
    flag: ['--ramp-up <time>', 'load', 'raise the users, or the rate, over this time'],
  },
  /** Such as `200/s`. */
  rate: {
    value: values.defineTextOption(parseRate),
    flag: ['--rate <n/s>', 'load', 'start iterations on time, whatever the target does'],
  },
  /** Such as `1s` or `1s..3s`. */
  thinkTime: {
    value: values.defineTextOption(),
    flag: ['--think-time <time>', 'load', 'pause after each request, such as 1s..3s'],
  },
  /** Replaces the target's origin, also in whole URLs of steps and in storage states. */
  target: {
    value: values.defineTextOption(),
    flag: ['--target <url>', 'target', "use this origin in place of the target's"],
    local: true,
  },
  /** For a URL or a scan: Playwright storage-state files, one for each user. */
  storageState: {
    value: values.defineTextListOption(),
    flag: [
      '--storage-state <file>',
      'target',
      'sign a user in with what "login" saved; repeatable',
    ],
    local: true,
  },
  /** More origins that are the target's own, whose requests are raced too. */
  origins: {
    value: values.defineTextListOption(parseOrigin),
    flag: ['--origin <url>', 'target', "this origin is the target's too"],
  },
  /** A PEM file of certificate authorities to trust for the target. */
  ca: {
    value: values.file,
    flag: ['--ca <file>', 'target', "trust this authority for the target's certificate"],
  },
  insecure: { value: values.yesOrNo, flag: ['--insecure', 'target', 'accept any certificate'] },
  /** A PEM file with a client certificate, and with its key unless `key` is given. */
  cert: {
    value: values.file,
    flag: ['--cert <file>', 'target', 'show the target this client certificate'],
  },
  /** A PEM file with the client certificate's private key. */
  key: { value: values.file, flag: ['--key <file>', 'target', "that certificate's private key"] },
  /** An HTTP or HTTPS proxy, with its name and password if it wants them. */
  proxy: {
    value: values.defineTextOption(parseProxy),
    flag: ['--proxy <url>', 'target', 'reach the target through this proxy'],
  },
  /** `HOST:PORT:ADDRESS`, as in curl. */
  resolve: {
    value: values.defineTextListOption(parseResolution),
    flag: ['--resolve <host:port:address>', 'target', 'connect to this address for that host'],
  },
  http: {
    value: values.defineChoiceOption('auto', '1.1'),
    flag: ['--http <version>', 'target', 'use HTTP/2 where offered (default: auto)'],
  },
  connections: {
    value: values.defineChoiceOption('one', 'each'),
    flag: ['--connections <how>', 'target', 'for HTTP/2 (default: one)'],
  },
  warm: {
    value: values.yesOrNo,
    flag: ['--warm', 'target', 'send one extra request just before each release'],
  },
  timeoutMs: {
    value: values.defineTimeOption(1, LIMITS.timeoutMs),
    flag: ['--timeout <time>', 'target', `for a response (default: ${DEFAULTS.timeoutMs / 1000}s)`],
  },
  sessionCookies: {
    value: values.names,
    flag: ['--session-cookie <name>', 'target', 'this cookie is a session'],
  },
  ignoreCookies: {
    value: values.names,
    flag: ['--ignore-cookie <name>', 'target', 'this cookie is not'],
  },
  /** A `postgres://` or `mysql://` URL. Its rows are the state, and each trial is rolled back. */
  database: {
    value: values.defineTextOption(),
    flag: [
      '--database <url>',
      'database',
      "compare this database's rows, and roll back each round",
    ],
    local: true,
  },
  /** The port on loopback of the proxy to the database, which pause points need. */
  databasePort: {
    value: values.defineCountOption(1, 65535),
    flag: ['--database-port <n>', 'database', 'the app connects to this port, for pause points'],
    local: true,
  },
  /** A shell command that starts the app. It gets the proxy's URL in `databaseEnv`. */
  app: {
    value: values.defineTextOption(),
    flag: ['--app <command>', 'database', "start the app, with the proxy's URL in DATABASE_URL"],
    local: true,
  },
  /** Default: `DATABASE_URL`. */
  databaseEnv: {
    value: values.defineTextOption(),
    flag: ['--database-env <name>', 'database', "put the proxy's URL in this variable instead"],
    local: true,
  },
  /** Consents to triggers and rollbacks in `database`. Without a terminal to ask in, it is required. */
  yes: {
    value: values.yesOrNo,
    flag: ['--yes', 'database', 'do not ask before changing the database'],
    local: true,
  },
  keepSecrets: {
    value: values.yesOrNo,
    flag: ['--keep-secrets', 'report', 'leave cookies and passwords in reports and history'],
  },
  /** Whether to store the run in history. */
  history: {
    value: values.yesOrNo,
    flag: ['--no-history', 'report', 'do not store the run'],
    local: true,
  },
} satisfies Record<string, RunOption>;

type Table = typeof RUN_OPTIONS;
export type OptionName = keyof Table;
type Schemas = { [Name in OptionName]: z.ZodOptional<ReturnType<Table[Name]['value']['schema']>> };
type LocalName = {
  [Name in OptionName]: Table[Name] extends { local: true } ? Name : never;
}[OptionName];

/** As the library takes them. */
export type GivenOptions = { [Name in keyof Table]?: z.input<Schemas[Name]> };

/** Checked, and with each file's text in place of its path. */
export type Settings = Omit<
  { [Name in keyof Table]?: z.output<Schemas[Name]> },
  'tabs' | 'target'
> & {
  /** Crowd sizes to step through, in users. */
  crowds?: number[];
};

export const OPTION_LIST = Object.entries(RUN_OPTIONS) as [OptionName, RunOption][];

export function buildOptionSchemas(zod: values.Zod): Schemas {
  const entries = OPTION_LIST.map(([name, { value }]) => [name, value.schema(zod).optional()]);
  return Object.fromEntries(entries) as Schemas;
}

export function omitLocalOptions<T extends object>(options: T): Omit<T, LocalName> {
  const local = OPTION_LIST.filter(([, option]) => option.local).map(([name]): string => name);
  const entries = Object.entries(options).filter(([name]) => !local.includes(name));
  return Object.fromEntries(entries) as Omit<T, LocalName>;
}

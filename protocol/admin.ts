// What an admin and a hub say to each other. Every command takes a payload and an optional
// acknowledgement, which receives an `Acknowledgement`.
import { z } from 'zod';
import type { DiscoveryStage } from './discovery.ts';
import { LIMITS } from './limits.ts';
import type { RoundRecord, TabKind } from './records.ts';
import type { Finding, Report, RoundSummary, RunSummary } from './report.ts';
import type { Imported } from './request-export.ts';
import { buildOptionSchemas, omitLocalOptions } from './run-options.ts';
import type { Sustained, SustainedPoint } from './sustained.ts';

const url = z.string().max(LIMITS.urlChars);
const id = z.string().max(100);
/** Tab ids. Without them a command is for every tab. */
const tabs = z.array(id).max(LIMITS.tabs).optional();
const env = z.record(z.string().max(200), z.string().max(LIMITS.scenarioBytes)).optional();
const scenario = z.string().max(LIMITS.scenarioBytes);
const nothing = z.object({});

export const BrowserName = z.enum(['chromium', 'firefox', 'light']);
export type BrowserName = z.infer<typeof BrowserName>;

export const StartRequest = z.object({
  /** One of `url` and `scenario` (YAML or JSON text). */
  url: url.optional(),
  scenario: scenario.optional(),
  ...omitLocalOptions(buildOptionSchemas(z)),
  /** Crowd sizes to step through, in users. Default: all the chosen tabs' users at once. */
  crowds: z.array(z.int().min(1).max(LIMITS.tabs)).max(100).optional(),
  reset: z
    .never('A hub runs no command for an admin. Use "reset" steps in the scenario')
    .optional(),
  /** What the scenario's `{{env.NAME}}` stand for. The hub's own environment is never read. */
  env,
  /** The title under which a run of `scenario` is stored in history. */
  title: z.string().max(200).optional(),
  tabs,
});
export type StartRequest = z.output<typeof StartRequest>;

const network = StartRequest.pick({
  ca: true,
  insecure: true,
  cert: true,
  key: true,
  proxy: true,
  resolve: true,
  origins: true,
  timeoutMs: true,
});

const RerunSubject = z.object({
  id,
  /** The id of one of the run's findings, whose scenario replaces the run's. */
  finding: z.string().max(LIMITS.urlChars).optional(),
  /** An address whose origin replaces the target's. */
  target: url.optional(),
});

export const ADMIN_COMMANDS = {
  'send message': z.object({
    message: z.string().max(LIMITS.messageChars).regex(/\S/, 'It is blank'),
    tabs,
  }),
  navigate: z.object({ url, tabs }),
  start: StartRequest,
  stop: nothing,
  /**
   * Repeats a run with its options, and with the tabs that were selected for it. `tabs` is used if it
   * had no selection. The PEM files and `proxy` are used only if the run needs them and the hub lacks them.
   */
  'run again': RerunSubject.extend({
    tabs,
    env,
    /** The text of the CSV file that the scenario names in `users`. */
    users: scenario.optional(),
    ...StartRequest.pick({ rounds: true, ca: true, cert: true, key: true, proxy: true }).shape,
  }),
  /** The names that `run again` needs in `env`, and the file whose text it needs in `users`. */
  'list missing secrets': RerunSubject,
  'check scenario': z.object({ scenario, env }),
  /** Returns `scenario` with the users of the CSV text, whose passwords become `{{env.NAME}}`. */
  'import users': z.object({ scenario, csv: scenario, filename: z.string().max(300) }),
  launch: z.object({ count: z.int().min(1).max(LIMITS.tabs), browser: BrowserName }),
  'rename tab': z.object({ id, name: z.string().trim().min(1).max(LIMITS.nameChars) }),
  'remove tabs': z.object({ tabs: tabs.unwrap() }),
  /** Shows joined tabs a link that opens the target through the mirror. */
  'offer sign in': z.object({ url, ...network.shape, tabs }),
  /** Deletes every tab's cookies for the target, and ends the windows that testers have open. */
  'sign out': nothing,
  /**
   * Whether testers reach only the target's origin and `origins`, or its other ports and subdomains
   * too.
   */
  'limit mirror': z.object({ exactOrigins: z.boolean() }),
  /** What testers could reach through the mirror, for a URL or a scenario. */
  'check reach': z.object({ url: url.optional(), scenario: scenario.optional(), env }),
  /** `users` is the text of a CSV file. */
  scan: z.object({
    url,
    ...network.shape,
    users: z.string().max(LIMITS.scenarioBytes).optional(),
    login: z.string().max(LIMITS.urlChars).optional(),
    include: z.array(z.string().max(LIMITS.urlChars)).max(100).optional(),
    exclude: z.array(z.string().max(LIMITS.urlChars)).max(100).optional(),
    strict: z.boolean().optional(),
    budgetMs: z.int().optional(),
  }),
  /** Sends testers to the target, and records their writes until `find races`. It needs a database. */
  record: z.object({
    url,
    ...network.shape,
    tabs,
    exclude: z.array(z.string().max(LIMITS.urlChars)).max(100).optional(),
    budgetMs: z.int().optional(),
  }),
  'find races': nothing,
  /** Holds the next click of each tester who has opened the target. `stop` cancels the hold. */
  hold: z.object({
    /** Refuses the hold if the testers were sent to another origin. */
    url: url.optional(),
    tabs,
    seconds: z.int().min(1).max(600).default(60),
    /**
     * The id of the latest run, if its testers clicked by hand. They click again, and the new run
     * includes the earlier run's rounds.
     */
    after: id.optional(),
    /** With `after`: sends the clicks one at a time. */
    inTurn: z.boolean().optional(),
  }),
  /** Releases the write requests that are being held, without waiting for more. */
  release: nothing,
  /** Judges the latest manual run `id` again, as a new run, without its release `number`. */
  'drop release': z.object({ id, number: z.int().min(1) }),
  /** Starts the demo shop, with its bug or with its fix. */
  'open demo': z.object({ fixed: z.boolean() }),
  'list runs': z.object({
    search: z.string().max(200).optional(),
    limit: z.int().min(1).max(1000).optional(),
    offset: z.int().min(0).optional(),
  }),
  'get run': z.object({ id }),
  'get round': z.object({ id, number: z.int().min(0) }),
  'delete run': z.object({ id }),
  export: z.object({
    id,
    format: z.enum(['json', 'junit', 'html', 'har', 'scenario']),
    /** For `har`. */
    round: z.int().min(0).optional(),
  }),
};

/** A mistake in a scenario. Lines and columns count from 1. */
export interface Problem {
  line: number;
  column: number;
  message: string;
}

/** How many tabs a command addressed. An offline tab gets the command if it reconnects. */
export interface Reached {
  here: number;
  offline: number;
}

interface Results {
  'send message': Reached;
  'offer sign in': Reached;
  /** `site` is the domain or IP address whose ports and subdomains all count as the target. */
  'check reach': { origin: string; site?: string };
  start: { id: string };
  'run again': { id: string };
  'list missing secrets': { names: string[]; usersFile?: string };
  'import users': Pick<Imported, 'scenario' | 'secrets'>;
  hold: { id: string };
  'drop release': { id: string };
  scan: { id: string };
  record: { id: string };
  'check scenario': { problems: Problem[] };
  'open demo': { url: string };
  'list runs': { runs: RunSummary[] };
  'get run': { report: Report };
  'get round': { round: RoundRecord };
  export: { filename: string; type: string; text: string };
}

export type Command = keyof typeof ADMIN_COMMANDS;
export type Payload<C extends Command> = z.input<(typeof ADMIN_COMMANDS)[C]>;
export type Result<C extends Command> = C extends keyof Results ? Results[C] : object;
/** `inconclusive`: nothing is wrong with the command, but the hub is busy or has too few tabs. */
export type Acknowledgement<C extends Command> =
  ({ ok: true } & Result<C>) | { ok: false; error: string; inconclusive?: true };

export interface TabInfo {
  id: string;
  name: string;
  kind: TabKind;
  /** Such as `Chrome 156`. */
  browser: string;
  /** Such as `iPhone` or `Linux`. */
  device: string;
  /** The name of its cookie jar. Tabs with the same one are one user. */
  user: string;
  address: string;
  latencyMs: number | null;
  /** `busy`: in a round, at the gate or on the target's page. */
  state: 'ready' | 'busy' | 'offline';
  /** In the background, where browsers slow its timers. */
  hidden: boolean;
  /** Has opened the target through the mirror to sign in by hand. */
  signedIn: boolean;
  /** That target's origin. */
  signedInTo?: string;
  /** The name of the agent that provides this tab. */
  agent?: string;
  /** The name of its hub, when several are joined. */
  hub?: string;
}

export interface HubInfo {
  name: string;
  version: string;
  /** What testers open, with the join code if there is one. */
  tabLink: string;
  /** Whether other devices can reach the hub. */
  lan: boolean;
  /** Set if the hub was started with `--database`. The URL has no password. */
  database?: { displayUrl: string; proxyPort?: number };
}

export interface Progress {
  id: string;
  stage:
    | 'preparing'
    | 'countdown'
    | 'login'
    | 'round'
    | 'control'
    | 'check'
    | 'review'
    | 'reproduce'
    | 'load'
    | 'scan'
    | DiscoveryStage;
  /**
   * In a scan, these two are the seconds spent and the seconds of its budget. In a discovery, they
   * are the stage's items that are done, and all of its items.
   */
  round: number;
  rounds: number;
  /** What a check, the review or the trial of a finding's scenario is doing. */
  detail?: string;
  /** About how many checks will follow this one. */
  checksToFollow?: number;
  /** At the stage `load`, once traffic runs: the figures and warnings so far, and the last second's. */
  load?: { sustained: Sustained; latest: SustainedPoint; warnings: string[] };
}

/** Testers' clicks that wait at the gate. */
export interface HoldState {
  /** The id of the hold's run. */
  id: string;
  testers: {
    name: string;
    /** The names of the tester's held requests. Empty until the tester has clicked. */
    sent: string[];
    /** The latest possible writes that were forwarded because they did not count as a click. */
    passed: string[];
    /** Has closed the target's window. */
    left: boolean;
  }[];
  /** How many must click. */
  needed: number;
  inTurn: boolean;
  leftMs: number;
}

/**
 * How many times the testers' clicks have been sent together and one at a time, in the manual run
 * that a further `hold` can extend.
 */
export interface Releases {
  id: string;
  together: number;
  inTurn: number;
}

/** On connecting, an admin is sent `hub`, `mirror`, `tabs`, and `run` if one is in progress. */
export interface HubToAdmin {
  /** Null when the hold has ended. */
  hold: (state: HoldState | null) => void;
  /** Null when there is no such run any more. */
  releases: (sofar: Releases | null) => void;
  hub: (info: HubInfo) => void;
  mirror: (limit: { exactOrigins: boolean }) => void;
  /** The whole list, at most a few times a second. */
  tabs: (payload: { tabs: TabInfo[] }) => void;
  /** The whole report: at a run's start, once its users are known, and at its end. */
  run: (payload: { report: Report }) => void;
  progress: (progress: Progress) => void;
  /** A round has ended and is stored. `findings`, without evidence, replaces the earlier list. */
  round: (payload: { id: string; round: RoundSummary; findings: Finding[] }) => void;
  'history changed': () => void;
}

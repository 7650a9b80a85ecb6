import type { Expect } from '../../protocol/expect.ts';
import type { PageAction } from '../../protocol/page-action.ts';
import type { Header } from '../../protocol/records.ts';
import type { WaveRules } from '../../protocol/run-options.ts';
import type { OriginMove } from './move-origin.ts';

export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

export type Capture =
  | { css: string; attribute?: string }
  | { regex: string }
  | { json: string }
  | { cookie: string }
  | { header: string; regex?: string };

/** A checked step. Its strings may still hold `{{placeholders}}`, but no `{{env.NAME}}`. */
export type Step = RequestStep | PageStep;

/** A step of `reset` or `after`, which may also be a command. */
export type StateStep = Step | ExecStep;

/** What a step of any kind may say. */
export interface StepSettings {
  /** The names of the users who send it. Everyone, if absent. */
  as?: ReadonlySet<string>;
  capture: [name: string, capture: Capture][];
  expect?: Expect;
  /** A pattern: the page is not done before it has made this request. */
  until?: string;
  times: number;
  /** A fixed delay if `from` equals `to`, and otherwise a range that is swept across the rounds. */
  delayMs: [from: number, to: number];
  /** The part whose last byte the gate holds back. The default is `head` if the body is small. */
  hold?: 'head' | 'body';
}

export interface FileToSend {
  name: string;
  type?: string;
  content: string | Buffer;
}

export interface RequestToSend {
  method: Method;
  /** Absolute, or relative to the target. */
  url: string;
  form?: [name: string, value: string][];
  json?: unknown;
  multipart?: [name: string, value: string | FileToSend][];
  body?: FileToSend;
  headers: [name: string, value: string][];
}

export interface RequestStep extends RequestToSend, StepSettings {
  kind: 'request';
  /** The names in its `{{cookies.NAME}}`. */
  cookies?: string[];
  /** What follows the dot in each of its `{{storage.KEY}}`. */
  storage?: string[];
  /** Sends it with `fetch` even in a race, so that no page is rendered. Only a scan sets this. */
  fetched?: true;
}

export interface PageStep extends StepSettings {
  kind: 'page';
  /** One part when the step is read, and several once steps are joined into a sequence. */
  parts: PagePart[];
}

export interface ExecStep extends StepSettings {
  kind: 'exec';
  /** Passed to the shell as it is. It has no placeholders. */
  command: string;
  variables: [name: string, template: string][];
  workingDirectory: string;
  /** True if it has no `as` and uses no user's values, so that one run serves all users. */
  runsOnce: boolean;
}

/** A step of `load`. */
export type LoadStep =
  RequestStep | ({ kind: 'pause'; pauseMs: number } & Pick<StepSettings, 'as'>);

/** How sustained load is paced. */
export interface LoadProfile {
  /** Includes `rampUpMs`. */
  durationMs: number;
  rampUpMs: number;
  /** The range of the random pause after each request. */
  thinkTimeMs: [from: number, to: number];
  /** If set, iterations start at this rate, and not when a user's last one ends. */
  ratePerSecond?: number;
}

export interface SustainedLoad extends LoadProfile {
  steps: LoadStep[];
}

/** Fills in one user's values. */
interface Filler {
  values: Record<string, string>;
  text: (template: string) => string;
  url: (template: string) => string;
}

export interface PagePart {
  role: 'opens' | 'prepares' | 'sends' | 'waits';
  /** Where it is written, for a message. */
  location: string;
  /** The URL of the page that it opens. */
  url?: string;
  /** Set if it only waits for a time. */
  pauseMs?: number;
  actions: (fill: Filler) => PageAction[];
}

/** What a `{{users.NAME.KEY}}` stands for. */
export interface SharedValue {
  placeholder: string;
  user: string;
  key: string;
}

export interface User {
  /** Unique. Also among `fields`. */
  name: string;
  fields: Record<string, string>;
  /** The absolute path of a Playwright storage-state file. */
  storageState?: string;
}

export interface Threshold {
  metric: 'ttfb' | 'load' | 'fcp' | 'lcp';
  figure: 'p50' | 'p95' | 'p99' | 'max';
  limitMs: number;
}

/** A finding that is known, and fails nothing. */
export interface AcceptedFinding {
  /** Its id in a report. */
  finding: string;
  reason: string;
}

/** What is known about a `hurry` step before it runs. */
export interface HurriedStep {
  clicks: boolean;
  /** Whether it clicks or presses a key. */
  presses: boolean;
  waits: boolean;
  /** Whether it moves through a list, and so must wait for the earlier responses. */
  picks: boolean;
  /** Whether the next step fills the same fields again. */
  refilled: boolean;
}

/** What a scenario means. */
export interface Meaning {
  /** The file's name, the URL, or else what it races. */
  title: string;
  /** Its path from the working directory, if it is a file inside that. */
  file?: string;
  /** An absolute http or https URL, without credentials or fragment. */
  target: string;
  /** The `Authorization` value made from credentials in the target's URL. */
  authorization?: string;
  /** Set if `--target` replaced the origin that it was written for. */
  moved?: OriginMove;
  /** Templates of the headers for every request at the target's origin. */
  headers: Header[];
  rounds?: number;
  /** A count stands for users without fields; undefined leaves the count to the run. */
  users?: number | User[];
  login: Step[];
  /** The absolute path of a module whose default export takes `(page, user)`. */
  loginScript?: string;
  /** A `Cookie` header, whose cookies each user starts with. It may hold the user's fields. */
  loginCookies?: string;
  /** Sent once before every round of any kind. */
  reset: StateStep[];
  before: Step[];
  /** The steps of `race`, or those of `hurry`. */
  race: Step[];
  /** Set if `race` holds the steps of `hurry`, which one tab does in order. */
  hurry?: HurriedStep[];
  after: StateStep[];
  load?: SustainedLoad;
  /** Applies to the responses of all the race's steps, counted together. */
  expect?: Expect;
  waves?: boolean | WaveRules;
  origins?: string[];
  needsBrowser?: boolean;
  checks?: boolean;
  settleMs?: number;
  explore?: number;
  accept: AcceptedFinding[];
  /** How many of the listed users must take part, since steps name them. */
  minUsers: number;
  shared: SharedValue[];
  private: string[];
  thresholds: Threshold[];
  /** The threshold `errors.rate`, from 0 to 1. */
  maxErrorRate?: number;
  sessionCookies: string[];
  ignoreCookies: string[];
  /** The fields, tables and columns that the comparison leaves out. No entry is empty. */
  ignore: string[];
  /** Passwords, tokens and environment values, which no output may hold. */
  secrets: string[];
  /** The environment values among `secrets`, by name. */
  environment?: Record<string, string>;
  /** Maps the absolute path of each file that it names to that file's name in a saved scenario. */
  files?: Record<string, string>;
  /** Describes a local file that it uses and cannot inline, such as "a login script". */
  localFile?: string;
}

/** A step with its placeholders filled in. */
export interface StepRequest {
  method: Method;
  /** Absolute. */
  url: string;
  form?: [name: string, value: string][];
  /** Serialised. */
  json?: string;
  /** A multipart or raw body. */
  body?: { type: string; base64: string | string[] };
  headers: [name: string, value: string][];
  expect?: Expect;
}

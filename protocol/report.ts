// The JSON report. Its fields are released: add to them, never change them.
import { z } from 'zod';
import { DatabaseCoverage } from './database-coverage.ts';
import { DiscoveredPair, DiscoveredWrite } from './discovery.ts';
import { KIND_TITLES } from './finding-kinds.ts';
import { HurryCoverage } from './hurry.ts';
import { DatabaseEvidence } from './interleaving.ts';
import { CheckHead, Exchange, Phase, RoundHead, TabKind } from './records.ts';
import { RunSetup } from './run-setup.ts';
import { LoadContext, Sustained } from './sustained.ts';

export const FindingKind = z.enum(Object.keys(KIND_TITLES) as (keyof typeof KIND_TITLES)[]);
export type FindingKind = z.infer<typeof FindingKind>;

/** One occurrence of a finding. */
export const Evidence = z.object({
  round: z.number(),
  /** The exchanges that showed the finding in that round. */
  exchanges: z.array(Exchange),
  /** The same requests in a round that was sent one at a time, to be read beside them. */
  inTurn: z.object({ round: z.number(), exchanges: z.array(Exchange) }).optional(),
  /** The offending cookie values or texts, as they stand in those exchanges. */
  marks: z.array(z.string()),
  /** Set if load users met it. It then belongs to no round, and `round` is 0. */
  load: LoadContext.optional(),
});
export type Evidence = z.infer<typeof Evidence>;

/** Responses that are alike. */
export const ResponseGroup = z.object({
  /** On one line: the status, and the part of the body that matters, such as `200 balance: -40`. */
  reply: z.string(),
  count: z.number(),
  users: z.array(z.string()),
  /** Whether this group is where the two sides differ. */
  differs: z.boolean(),
});
export type ResponseGroup = z.infer<typeof ResponseGroup>;

const Side = z.object({ round: z.number(), replies: z.array(ResponseGroup) });

/** The responses to a request in a race, next to its responses when sent one at a time. */
export const Comparison = z.object({
  /** Such as `POST /transfer`, or `GET /balance, afterwards`. */
  request: z.string(),
  together: Side,
  inTurn: Side,
});
export type Comparison = z.infer<typeof Comparison>;

/** A step of the scenario. A phase's steps are listed in their order. */
export const StepLine = z.object({
  phase: Phase,
  /** Such as `POST /coupon` or `click Buy`. */
  text: z.string(),
  /** The first few users who do the step. Absent if all users do. */
  users: z.array(z.string()).optional(),
  /** Set on an `exec` step that runs once for all users. */
  once: z.literal(true).optional(),
  times: z.number().optional(),
  delay: z.string().optional(),
});
export type StepLine = z.infer<typeof StepLine>;

export const Finding = z.object({
  /**
   * Such as `shared-session:connect.sid`. It holds no secret, and is the same across runs, but not
   * across scans.
   */
  id: z.string(),
  kind: FindingKind,
  severity: z.enum(['fail', 'note']),
  /** The rounds that showed the finding, excluding the control round. */
  rounds: z.array(z.number()),
  /** It also showed when the requests were sent one at a time. */
  alsoSequential: z.boolean(),
  /** Set when the run could not show whether it happens one at a time. */
  sequentialUnknown: z.literal(true).optional(),
  /** On a `note`: a candidate that checks neither confirmed nor cleared. */
  unsettled: z.literal(true).optional(),
  /**
   * The reason for which the scenario's `accept` lists it. It is then a `note`, and fails nothing.
   */
  accepted: z.string().optional(),
  /** Set if load users met it, and not a round. */
  underLoad: z.literal(true).optional(),
  /** With several crowd sizes: the `tabs` of the smallest crowd in which it showed. */
  fromTabs: z.number().optional(),
  /** The responses together, beside those one at a time. */
  comparisons: z.array(Comparison).optional(),
  /** What happened. */
  message: z.string(),
  /** The usual cause, in a sentence. */
  cause: z.string(),
  /** What to change, in a sentence. Absent if the evidence supports no advice. */
  fix: z.string().optional(),
  /** The entry in the scenario's `ignore` that would hide it. */
  ignore: z.string().optional(),
  users: z.array(z.string()),
  cookie: z.string().optional(),
  /** In a scan: the routes that showed it, and the steps of the one that `scenario` has. */
  routes: z.array(z.string()).optional(),
  /** In a scan: the total rounds of the finding's first route, to which `rounds` refers. */
  routeRounds: z.number().optional(),
  /** In a discovery: the names of the pairs that showed it. */
  pairs: z.array(z.string()).optional(),
  /** In a discovery: whether a run of `scenario` showed it again. */
  isReproduced: z.boolean().optional(),
  steps: z.array(StepLine).optional(),
  /** A scenario file that reproduces it. Absent where no scenario made the requests. */
  scenario: z.string().optional(),
  /** The first few occurrences. */
  evidence: z.array(Evidence),
  /** With a swept `delay` or explored rounds: the offsets that showed it, and the range tried. */
  window: z
    .object({
      offsetsMs: z.array(z.number()),
      sweptMs: z.tuple([z.number(), z.number()]),
      /** Explored rounds: the race's step that left first and the one held back, each from 0. */
      steps: z.tuple([z.number(), z.number()]).optional(),
    })
    .optional(),
  ...DatabaseEvidence.shape,
});
export type Finding = z.infer<typeof Finding>;

/** In milliseconds, but for `spreadUs`. */
export const Statistics = z.object({ p50: z.number(), p95: z.number(), max: z.number() });
export type Statistics = z.infer<typeof Statistics>;

/** Of the race's requests, timed from their release. */
export const Load = z.object({
  /** Counts by status; `none` is no response, and `incomplete` one that did not end. */
  statuses: z.record(z.string(), z.number()),
  /** Counts by status of the app requests that the pages went on to make. */
  pageStatuses: z.record(z.string(), z.number()).optional(),
  /** How many of all those got no whole answer within the timeout. */
  timeouts: z.number().optional(),
  /** Requests without an error per second, timed from each round's release to its last response. */
  perSecond: z.number().optional(),
  ttfb: Statistics.nullable(),
  load: Statistics.nullable(),
  fcp: Statistics.nullable(),
  lcp: Statistics.nullable(),
});
export type Load = z.infer<typeof Load>;

export const RoundSummary = RoundHead.extend({ load: Load });
export type RoundSummary = z.infer<typeof RoundSummary>;

export const CheckSummary = RoundSummary.extend(CheckHead.shape);
export type CheckSummary = z.infer<typeof CheckSummary>;

export const ExploredRound = RoundSummary.extend({
  /** How long after the release each step of the race left, by the step's place. */
  offsetsMs: z.array(z.number()),
  /** If order matters: the step that, sent first in an in-turn round, gives this round's outcome. */
  likeFirst: z.number().optional(),
});
export type ExploredRound = z.infer<typeof ExploredRound>;

export const ThresholdResult = z.object({
  /** Such as `ttfb.p95`. */
  name: z.string(),
  limitMs: z.number(),
  /** Null when the run did not measure it. */
  valueMs: z.number().nullable(),
  /** For `errors.rate`, in place of the two times: shares from 0 to 1. */
  rate: z.object({ limit: z.number(), value: z.number().nullable() }).optional(),
  verdict: z.enum(['pass', 'fail', 'unmeasured']),
});
export type ThresholdResult = z.infer<typeof ThresholdResult>;

/** The rounds of one crowd size, when `--tabs` lists several. */
export const Crowd = z.object({
  tabs: z.number(),
  rounds: z.number(),
  /** The rounds that counted. Absent from older runs. */
  counted: z.number().optional(),
  /** Rounds that showed a bug. */
  hits: z.number(),
  /** Rounds that showed a bug or exceeded a failed threshold. Absent from older runs. */
  failed: z.number().optional(),
  load: Load,
});
export type Crowd = z.infer<typeof Crowd>;

/** Requests of one name, such as `GET /api/orders/*`, that were released together. */
export const Raced = z.object({
  request: z.string(),
  /** The counted rounds in which it was raced. */
  rounds: z.number(),
  /** The most tabs that sent it in one wave. */
  tabs: z.number(),
  /** The median over those rounds. */
  spreadUs: z.number(),
});
export type Raced = z.infer<typeof Raced>;

export const NotRaced = z.object({ request: z.string(), reason: z.string() });
export type NotRaced = z.infer<typeof NotRaced>;

export const Verdict = z.enum(['found', 'clean', 'inconclusive', 'unchecked']);
export type Verdict = z.infer<typeof Verdict>;

const ScanRoute = z.object({ route: z.string(), as: z.enum(['visitor', 'user']) });
export const ScannedRoute = ScanRoute.extend({
  /** The requests of its page that were raced. */
  raced: z.array(z.string()),
  rounds: z.number(),
  /** The numbers of the rounds that showed a failure. Absent if none did, and from older runs. */
  failedRounds: z.array(z.number()).optional(),
  verdict: Verdict,
  reason: z.string().optional(),
});
export type ScannedRoute = z.infer<typeof ScannedRoute>;

const SkippedRoute = ScanRoute.extend({
  reason: z.string(),
  /** The scan would have raced it, and did not get to it or got no answer. */
  missed: z.literal(true).optional(),
});

export const Report = z.object({
  format: z.literal(1),
  id: z.string(),
  /** Until a run has finished, its verdict is `found` or `inconclusive`. */
  state: z.enum(['running', 'finished', 'stopped', 'interrupted']),
  verdict: Verdict,
  /** Why the run is inconclusive. */
  reason: z.string().optional(),
  /** The exchanges behind that reason, such as a failed login. */
  reasonExchanges: z.array(Exchange).optional(),
  /** A `data:image/jpeg;base64,` URL of the page on which a page step could not be done. */
  reasonScreenshot: z.string().optional(),
  /** The URL, or the scenario's name. */
  title: z.string(),
  /** The scenario's path from the working directory, if it is a file inside that. */
  file: z.string().optional(),
  target: z.string(),
  fire: z.enum(['gate', 'direct']),
  /** ISO 8601. */
  startedAt: z.string(),
  durationMs: z.number(),
  plannedRounds: z.number(),
  /** The run as a scenario file, for running it again. */
  scenario: z.string(),
  ...RunSetup.shape,
  /** Absent where no scenario made the requests, and from older runs. */
  steps: z.array(StepLine).optional(),
  users: z.array(
    z.object({ name: z.string(), kind: TabKind, browser: z.string(), tabs: z.number() }),
  ),
  /** The races, and then the same steps one at a time. */
  rounds: z.array(RoundSummary),
  control: RoundSummary.nullable(),
  /** Only a scan has these two: its routes, and up to 500 that it left out. */
  routes: z.array(ScannedRoute).optional(),
  skipped: z.array(SkippedRoute).optional(),
  /** Only a discovery has these two. The rounds of its pairs are not listed. */
  writes: z.array(DiscoveredWrite).optional(),
  pairs: z.array(DiscoveredPair).optional(),
  /** Testers clicked, once: there is no control round, and `scenario` does not repeat it. */
  byHand: z.literal(true).optional(),
  /** The extra rounds that settled candidates. Absent from older runs. */
  checks: z.array(CheckSummary).optional(),
  /** The rounds that were sent at chosen offsets. They are numbered among the checks. */
  explored: z.array(ExploredRound).optional(),
  /** Of a `hurry` scenario: what was tried. Its control round is the first, and is patient. */
  hurry: z.array(HurryCoverage).optional(),
  /** Of a run with `--database`, once its checks are done: what was tried. */
  database: DatabaseCoverage.optional(),
  findings: z.array(Finding),
  /** What limited the run, without being about the target's bugs. */
  warnings: z.array(z.string()),
  /** Up to 100 each. Both are absent from the runs that were stored before there were waves. */
  raced: z.array(Raced).optional(),
  notRaced: z.array(NotRaced).optional(),
  /** How many more requests there were than those lists have room for. */
  unlisted: z.number().optional(),
  /** The time from a release's first request to its last, over the rounds that counted. */
  spreadUs: Statistics.nullable(),
  load: Load,
  /** Of a run with sustained load. */
  sustained: Sustained.optional(),
  thresholds: z.array(ThresholdResult),
  crowds: z.array(Crowd),
  /** The lowest per-round rate of a bug that the counted rounds catch with 95% confidence, from 0 to 1. */
  detectableRate: z.number().nullable(),
});
export type Report = z.infer<typeof Report>;

/** Several scenarios that were run in turn. */
export interface Suite {
  format: 1;
  verdict: Verdict;
  runs: Report[];
}

/** A line of history. */
export const RunSummary = Report.pick({
  id: true,
  state: true,
  verdict: true,
  title: true,
  target: true,
  fire: true,
  startedAt: true,
  durationMs: true,
}).extend({
  rounds: z.number(),
  users: z.number(),
  /** Of a run with sustained load. */
  sustained: z.object({ users: z.number(), requests: z.number() }).optional(),
  /** Of its `fail` findings. */
  kinds: z.array(FindingKind),
});
export type RunSummary = z.infer<typeof RunSummary>;

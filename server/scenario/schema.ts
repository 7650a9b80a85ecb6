// What a scenario may hold.
import { z } from 'zod';
import { LIMITS } from '../../protocol/limits.ts';
import { RATE, RATE_ADVICE } from '../../protocol/rate.ts';
import { DURATION, DURATION_RANGE } from './duration.ts';
import {
  address,
  requireExactlyOne,
  filePath,
  createObjectSchema,
  createOneOrMoreSchema,
  createPairsSchema,
  pattern,
  text,
  texts,
  createTimeSchema,
  createIntegerSchema,
  createTextSchema,
  yesOrNo,
} from './schema-parts.ts';
import { execShape } from './steps/exec-shape.ts';
import { PAGE_KINDS } from './steps/page-kinds.ts';
import { METHODS, requestShape } from './steps/request.ts';

type PageKey = keyof typeof PAGE_KINDS;

export const PAGE_KEYS = Object.keys(PAGE_KINDS) as PageKey[];
/** A step has exactly one of these. */
export const STEP_KEYS = [...METHODS, ...PAGE_KEYS];
export const PHASES = ['login', 'reset', 'before', 'race', 'after'] as const;
/** The keys under which steps are written. */
export const STEP_LISTS = [...PHASES, 'hurry'] as const;
export const CAPTURE_KINDS = ['css', 'regex', 'json', 'cookie', 'header'] as const;
const METRICS = ['ttfb', 'load', 'fcp', 'lcp'] as const;
const STATISTICS = ['p50', 'p95', 'p99', 'max'] as const;

const ATTRIBUTE = { error: 'Use the name of an attribute, such as value.' };
const capture = createObjectSchema({
  css: createTextSchema('Use a CSS selector.')
    .optional()
    .describe('The first element that matches.'),
  attribute: z
    .string(ATTRIBUTE)
    .regex(/^[\w:@-]+(\.[\w-]+)*$/, ATTRIBUTE)
    .optional(),
  regex: createTextSchema('Use a regular expression.')
    .optional()
    .describe('Its first group, else all.'),
  json: createTextSchema('Use a path such as user.id.')
    .optional()
    .describe('A path such as items[0].id.'),
  cookie: createTextSchema("Use a cookie's name.").optional().describe('The value of this cookie.'),
  header: createTextSchema("Use a header's name.")
    .optional()
    .describe('This header of the response, or what "regex" finds in it.'),
}).meta({
  oneOf: CAPTURE_KINDS.map((kind) => ({
    required: [kind],
    ...(kind === 'regex' && { not: { required: ['header'] } }),
  })),
});

const expect = createObjectSchema({
  status: createOneOrMoreSchema(
    createIntegerSchema(100, 599),
    'Use a status such as 200, or a list of them.',
  ).optional(),
  contains: texts.optional().describe('Text that the response must hold.'),
  absent: texts.optional().describe('Text that the response must not hold.'),
  shows: texts.optional().describe('Text that the rendered page must show.'),
  hides: texts.optional().describe('Text that the rendered page must not show.'),
  atMost: createIntegerSchema(0, LIMITS.tabs)
    .optional()
    .describe("How many of a round's responses may match."),
  atLeast: createIntegerSchema(0, LIMITS.tabs)
    .optional()
    .describe("How many of a round's responses must match."),
}).meta({ id: 'expect', description: 'What every response must be, or how many may be.' });

const pageShape = Object.fromEntries(
  PAGE_KEYS.map((key) => [key, PAGE_KINDS[key].schema.optional()]),
) as {
  [Key in PageKey]: z.ZodOptional<(typeof PAGE_KINDS)[Key]['schema']>;
};
const AS = { error: 'Use a name, a list of names, or fields such as { role: admin }.' };
const fields = createPairsSchema(texts, '{ role: admin }');

const stepShape = {
  ...requestShape,
  ...pageShape,
  as: z
    .union([text, fields, z.array(z.union([text, fields], AS))], AS)
    .meta({
      id: 'as',
      description: 'Who does it: a name, a list, or fields to match. Default: everyone.',
    })
    .optional(),
  until: pattern.optional().describe('The page is not done before it has made this request.'),
  capture: z
    .record(z.string(), capture, { error: 'Use a name for each, such as { id: { json: id } }.' })
    .meta({ id: 'captures', description: 'Values to take from the response, for later steps.' })
    .optional(),
  expect: expect.optional(),
};

const step = createObjectSchema(stepShape).meta({
  id: 'step',
  oneOf: requireExactlyOne(STEP_KEYS),
});
const stateStep = createObjectSchema({ ...stepShape, ...execShape }).meta({
  id: 'stateStep',
  oneOf: requireExactlyOne([...STEP_KEYS, 'exec']),
});
const raceStep = createObjectSchema({
  ...stepShape,
  times: createIntegerSchema(1, LIMITS.tabs)
    .optional()
    .describe('How many of these each user sends at once.'),
  delay: createTimeSchema(DURATION_RANGE, 'Use a time such as 5ms, or a range such as 0..20ms.')
    .optional()
    .describe(
      'After the release, such as 5ms. A range such as 0..20ms is swept across the rounds.',
    ),
  hold: z
    .enum(['head', 'body'], { error: 'Use head or body.' })
    .optional()
    .describe('Whose last byte the gate holds back.'),
}).meta({ id: 'raceStep', oneOf: requireExactlyOne(STEP_KEYS) });

const STEPS = { error: 'Use a list of steps, such as "- get: /cart".' };
const PAGE_STEPS = { error: 'Use a list of page steps, such as "- click: Save".' };
const steps = z.array(step, STEPS);
const stateSteps = z.array(stateStep, STEPS);
const USERS = {
  error: `Use a count or a list of 1 to ${LIMITS.tabs} users, or a CSV file's path.`,
};
const user = z
  .object(
    {
      name: text.optional(),
      storageState: filePath.optional().describe('A Playwright storage-state file to start from.'),
    },
    { error: 'Use fields with values, such as { name: alice }.' },
  )
  .catchall(text);
const login = createObjectSchema({
  page: address
    .optional()
    .describe("Finds the form there, and fills in each user's name or email, and password."),
  script: filePath.optional().describe('A module that signs in with Playwright.'),
  cookies: createTextSchema('Use the value of a Cookie header, such as "{{env.COOKIE}}".')
    .optional()
    .describe("A signed-in browser's Cookie header."),
}).meta({ oneOf: requireExactlyOne(['page', 'script', 'cookies']) });
const patterns = createOneOrMoreSchema(
  pattern,
  'Use a list of patterns, such as [POST /api/cart/*].',
).optional();
const waves = createObjectSchema({
  except: patterns.describe('Requests never to hold.'),
  include: patterns.describe('Requests to hold though they look static.'),
});
const ORIGIN = 'Use an origin such as https://api.example.com, or a list of them.';
const limit = createTimeSchema(DURATION, 'Use a time such as 300ms or 2s.').optional();
const thresholds = Object.fromEntries(
  METRICS.flatMap((metric) => STATISTICS.map((statistic) => [`${metric}.${statistic}`, limit])),
) as Record<`${(typeof METRICS)[number]}.${(typeof STATISTICS)[number]}`, typeof limit>;
const SHARE = { error: 'Use a share from 0% to 100%, such as 1%.' };
const share = z
  .union([z.string().regex(/^(100(\.0+)?|\d{1,2}(\.\d+)?) ?%$/, SHARE), z.literal(0)], SHARE)
  .optional()
  .describe('The share of requests with a 5xx, a 429 or no whole response.');
const load = createObjectSchema({
  duration: createTimeSchema(DURATION, 'Use a time such as 30s or 2m.').describe(
    'How long traffic runs, with the ramp-up.',
  ),
  rampUp: createTimeSchema(DURATION, 'Use a time such as 20s.')
    .optional()
    .describe('The users, or the rate, rise evenly over this time.'),
  thinkTime: createTimeSchema(DURATION_RANGE, 'Use a time such as 1s, or a range such as 1s..3s.')
    .optional()
    .describe('A pause after each request. In a range such as 1s..3s it is random.'),
  rate: z
    .string({ error: RATE_ADVICE })
    .regex(RATE, { error: RATE_ADVICE })
    .optional()
    .describe('Starts this many iterations on time, whatever the target does, such as 200/s.'),
  steps: steps.min(1, STEPS).describe('The requests that each user repeats.'),
});
const accepted = createObjectSchema({
  finding: z
    .union([z.string(), z.number()], { error: 'Use the id that the report gives it.' })
    .describe('Its id in a report.'),
  reason: z.union([z.string(), z.number()], { error: 'Say why it may stay.' }),
});

export const scenarioSchema = createObjectSchema({
  $schema: z.string().optional(),
  target: createTextSchema('Use the URL of the app, such as http://localhost:8080.').describe(
    'The app under test.',
  ),
  envFile: filePath
    .optional()
    .describe('A dotenv file that supplies {{env.NAME}}. The real environment wins.'),
  headers: requestShape.headers.describe(
    "For every request at the target's origin. A step's own header wins.",
  ),
  rounds: createIntegerSchema(1, LIMITS.rounds)
    .optional()
    .describe('How many times to run the race, or each schedule of a hurry.'),
  users: z
    .union(
      [
        createIntegerSchema(1, LIMITS.tabs),
        z.array(user).min(1, USERS).max(LIMITS.tabs, USERS),
        filePath,
      ],
      USERS,
    )
    .optional()
    .describe('A count, a list, or the path of a CSV file.'),
  login: z
    .union([steps, login, filePath], {
      error: 'Use a list of steps, { page: /login }, { script: PATH } or { cookies: TEXT }.',
    })
    .optional()
    .describe('Once for each user, one at a time.'),
  reset: stateSteps.optional().describe('Once before every round of any kind, by the first user.'),
  before: steps.optional().describe('Every round, each user, one at a time.'),
  race: z.array(raceStep, STEPS).optional().describe('Every round, together.'),
  hurry: z
    .array(raceStep, PAGE_STEPS)
    .min(1, PAGE_STEPS)
    .optional()
    .describe('In place of "race": page steps of one person, done patiently and then in a hurry.'),
  after: stateSteps.optional().describe('Every round, once all responses are in.'),
  load: load.optional().describe('Sustained traffic. A race is sent in the midst of it.'),
  expect: expect.optional(),
  waves: z
    .union([yesOrNo, waves], { error: 'Use true, false, or patterns in { except, include }.' })
    .optional()
    .describe("false races only each tab's first request."),
  origins: createOneOrMoreSchema(createTextSchema(ORIGIN), ORIGIN)
    .optional()
    .describe("More origins that are the target's own."),
  checks: yesOrNo.optional().describe('false sends no extra requests to confirm a difference.'),
  settle: createTimeSchema(DURATION, 'Use a time such as 500ms or 5s, or 0.')
    .optional()
    .describe('The longest wait for the state to stop changing. 0 reads it once.'),
  explore: createIntegerSchema(0, LIMITS.rounds)
    .optional()
    .describe('The most further rounds to send at chosen offsets.'),
  ignore: texts
    .optional()
    .describe('Fields, tables or columns to leave out of the comparison, such as stats.retries.'),
  accept: z
    .array(accepted, { error: 'Use a list, such as [{ finding: ID, reason: TEXT }].' })
    .optional()
    .describe('Known findings, which are reported but fail nothing.'),
  needsBrowser: yesOrNo
    .optional()
    .describe("The bug is in requests that the pages' scripts make, so light tabs are refused."),
  private: texts.optional().describe('Text that only its own user may be shown.'),
  thresholds: createObjectSchema({ ...thresholds, 'errors.rate': share })
    .optional()
    .describe('Statistics above which the run fails.'),
  sessionCookies: texts.optional().describe('Cookies to treat as sessions.'),
  ignoreCookies: texts.optional().describe('Cookies never to treat as sessions.'),
  secrets: texts.optional().describe('More text to keep out of reports and logs.'),
}).meta({
  title: 'Startgate scenario',
  oneOf: [
    {
      required: ['race'],
      properties: { race: { type: 'array', minItems: 1 } },
      not: { required: ['load'] },
    },
    ...requireExactlyOne(['hurry', 'load']),
  ],
});

/** A scenario as it is written. */
export type ScenarioInput = z.input<typeof scenarioSchema>;
export type StepInput = z.input<typeof raceStep>;
export type StateStepInput = z.input<typeof stateStep>;
export type CaptureInput = z.input<typeof capture>;
export type ExpectInput = z.input<typeof expect>;

import type { RoundRecord } from '../../protocol/records.ts';
import { isWrite } from '../../protocol/request-kind.ts';
import type { Evidence } from '../../protocol/report.ts';
import type { Experiment } from './checks.ts';
import type { Context, Rule } from './context.ts';
import { type Occasion, Occasions } from './occasions.ts';
import { type Match, matchExchange } from './unmet.ts';
import { getPage, isRateLimited, type RecordedVisit, getVisits } from './visits.ts';
import { listUsers, formatRequestLine } from './format-text.ts';

const CAUSE =
  'Usually requests read a value, wait, and then write, so each acts on what it saw before the others wrote.';
const OVERLAP_CAUSE =
  'Usually one request acts on what it read before another changed it. The evidence shows the requests that were raced.';
const SEQUENTIAL_CAUSE = 'It fails one at a time too, so look first at the expect itself.';
const DRIFT_CAUSE =
  'It also failed one at a time, but perhaps only on what earlier rounds had used up. Add "reset" steps, or put {{round}} in the request, to tell.';

const RACED_SHOWN = 10;

type ExpectKey = 'expect' | 'raceExpect';
type Judged = RecordedVisit & Match;
interface Breach extends Occasion {
  text: string;
  /** More matched than may. */
  overran?: boolean;
}

function getOccasion(visits: Judged[], text: string): Breach {
  return {
    text,
    users: visits.map(({ step }) => step.user),
    exchanges: visits.map(({ reply }) => reply),
    marks: visits[0]?.marks,
  };
}

/** How one step's visits break its `expect`. `unseen` more were meant to be sent. */
function findBreach(visits: RecordedVisit[], key: ExpectKey, unseen: number): Breach | undefined {
  const judged = visits.map((v) => ({ ...v, ...matchExchange(v.step[key] ?? {}, v.exchanges) }));
  const matches = judged.filter(({ certain, why }) => certain && !why);
  const misses = judged.filter(({ certain, why }) => certain && why);
  const { atMost, atLeast } = visits[0]?.step[key] ?? {};
  const count = `${matches.length} of ${visits.length} responses matched`;
  if (atMost !== undefined && matches.length > atMost) {
    return { ...getOccasion(matches, `${count}, and at most ${atMost} may`), overran: true };
  }
  if (atLeast !== undefined && visits.length + unseen - misses.length < atLeast) {
    return getOccasion(misses.length ? misses : judged, `${count}, and at least ${atLeast} must`);
  }
  if (atMost !== undefined || atLeast !== undefined || !misses[0]) return undefined;
  const { why, step, reply } = misses[0];
  const alike = misses.filter((miss) => miss.why === why).map((miss) => miss.step.user);
  const breach = getOccasion(misses, `for ${listUsers(alike)}, ${why}`);
  const contrast = matches.find((match) => match.step.user === step.user) ?? matches[0];
  return contrast ? { ...breach, exchanges: [reply, contrast.reply] } : breach;
}

/** Whether every request of the race was sent, and answered by the target's own code. */
function racedInFull(round: RoundRecord, visits: RecordedVisit[]): boolean {
  const answered = ({ step }: RecordedVisit): boolean =>
    step.response ? !isRateLimited(step) : step.failure?.kind === 'dropped';
  return (
    round.lanes.every(({ outcome }) => outcome === 'sent') &&
    visits.every((visit) => visit.step.phase !== 'race' || answered(visit))
  );
}

interface Entry {
  occasions: Occasions;
  message: string;
  overran: boolean;
  /** Whether it broke in turn, on a target that the races may have used up. */
  drifted: boolean;
}

/** The visits that one `expect` is about, and how many were meant to be sent. */
function* getGroups(
  round: RoundRecord,
  visits: RecordedVisit[],
): Generator<{
  subject: string;
  name: string;
  key: ExpectKey;
  group: RecordedVisit[];
  planned: number;
}> {
  const users = new Set(round.lanes.map(({ user }) => user));
  // A login that fails makes the run inconclusive.
  const checked = visits.filter(({ step }) => step.expect && step.phase !== 'login');
  for (const [subject, group] of Map.groupBy(checked, ({ step }) => getPage(step))) {
    const { step } = group[0] as RecordedVisit;
    const present = new Set(group.map((visit) => visit.step.user)).size;
    const planned =
      step.phase === 'race'
        ? round.lanes.filter((lane) => lane.step === step.step).length
        : (users.size * group.length) / present;
    const name = `${formatRequestLine(step)} (${step.phase}, step ${step.step + 1})`;
    yield { subject, name, key: 'expect', group, planned };
  }
  const group = visits.filter(({ step }) => step.raceExpect);
  if (group.length === 0) return;
  yield {
    subject: 'race',
    name: 'the race',
    key: 'raceExpect',
    group,
    planned: round.lanes.length,
  };
}

interface Breached {
  subject: string;
  name: string;
  breach: Breach;
  /** Whether the race had done all that the `expect` counts on. */
  fair: boolean;
}

function findBreaches(round: RoundRecord): Breached[] {
  const visits = getVisits(round.exchanges);
  const raced = visits.filter(({ step }) => step.phase === 'race').slice(0, RACED_SHOWN);
  return [...getGroups(round, visits)].flatMap(({ subject, name, key, group, planned }) => {
    const breach = findBreach(group, key, Math.max(0, planned - group.length));
    if (!breach) return [];
    if (group[0]?.step.phase !== 'after') return { subject, name, breach, fair: true };
    const exchanges = [...breach.exchanges.slice(0, 2), ...raced.map(({ step }) => step)];
    return { subject, name, breach: { ...breach, exchanges }, fair: racedInFull(round, visits) };
  });
}

const getWrites = ({ exchanges }: RoundRecord): string[] =>
  exchanges
    .filter((exchange) => exchange.role === 'step' && isWrite(exchange))
    .map(({ request }) => `${request.url} ${request.body.text}`);

/** A scenario's `expect` did not hold. */
export function expectation(context: Context): Required<Rule> {
  const steps = new Map<string, Map<boolean, Entry>>();
  /** The steps that held again after they had broken, so that no round leaves its mark on the next. */
  const recovered = new Set<string>();
  let racedWrites = new Set<string>();

  /** The steps whose `expect` some order in turn breaks, so that an offset may too. */
  const orderMatters = new Set<string>();
  /** What the latest explored round broke, and has yet to be recorded. */
  let explored: { round: RoundRecord; breaches: Breached[] } | undefined;
  let lanes = 0;
  /** The control round's responses to each step that has an `expect`. */
  const contrasts = new Map<string, Evidence['inTurn']>();

  const mayHaveDrifted = (round: RoundRecord): boolean => {
    const resets = context.resets || round.exchanges.some(({ phase }) => phase === 'reset');
    const writes = getWrites(round);
    return !resets && writes.length > 0 && writes.every((write) => racedWrites.has(write));
  };

  const record = (round: RoundRecord, { subject, name, breach, fair }: Breached): void => {
    const races = round.kind === 'race';
    const entries = steps.getOrInsertComputed(subject, () => new Map<boolean, Entry>());
    if (!races && !entries.has(fair)) return;
    const entry = entries.getOrInsertComputed(fair, () => ({
      occasions: new Occasions(),
      message: `The expect of ${name} did not hold: ${breach.text}.`,
      overran: breach.overran === true,
      drifted: false,
    }));
    if (!races && !breach.overran && !recovered.has(subject) && mayHaveDrifted(round)) {
      entry.drifted = true;
    } else entry.occasions.record(round, breach);
  };

  return {
    add(round) {
      const breaches = findBreaches(round);
      const broken = new Set(breaches.map(({ subject }) => subject));
      const inTurn = round.kind === 'control' || round.check?.kind === 'in-turn';
      if (inTurn && round.lanes.length >= lanes) for (const item of broken) orderMatters.add(item);
      if (round.check?.explores) {
        explored = {
          round,
          breaches: breaches.filter((breached) => !orderMatters.has(breached.subject)),
        };
      }
      if (round.check) return;
      for (const { subject, group } of inTurn ? getGroups(round, getVisits(round.exchanges)) : []) {
        const exchanges = group.slice(0, RACED_SHOWN).map(({ reply }) => reply);
        contrasts.set(subject, { round: round.number, exchanges });
      }
      if (round.kind === 'race')
        [racedWrites, lanes] = [new Set(getWrites(round)), round.lanes.length];
      for (const subject of steps.keys()) if (!broken.has(subject)) recovered.add(subject);
      // Sent in turn, the steps may rightly fare otherwise: the coupon is spent, the order fixed.
      for (const breached of breaches)
        if (!inTurn || steps.has(breached.subject)) record(round, breached);
    },
    // Nobody asked for this offset, so a state that comes right late breaks nothing.
    *settle(): Experiment {
      if (!explored) return;
      const { round } = explored;
      let { breaches } = explored;
      explored = undefined;
      const isState = ({ subject }: Breached): boolean => subject.startsWith('after');
      const later =
        context.settleMs && breaches.some(isState)
          ? yield { kind: 'state', reason: 'whether an "expect" comes to hold' }
          : undefined;
      const stay = new Set(later && findBreaches(later).map(({ subject }) => subject));
      if (later)
        breaches = breaches.filter((breached) => !isState(breached) || stay.has(breached.subject));
      for (const breached of breaches) record({ ...round, kind: 'race' }, breached);
    },
    findings: () =>
      [...steps].flatMap(([subject, entries]) => {
        const fair = entries.has(true);
        const entry = entries.get(fair);
        if (!entry) return [];
        const excuse = ' Not all of the race was sent and answered, which may be why.';
        const finding = entry.occasions.toFinding(subject, {
          kind: 'expectation',
          severity: fair ? 'fail' : 'note',
          message: fair ? entry.message : entry.message + excuse,
          cause: getCause(entry),
        });
        const inTurn = contrasts.get(subject);
        finding.evidence = finding.evidence.map((item) =>
          inTurn && inTurn.round !== item.round ? { ...item, inTurn } : item,
        );
        return entry.drifted ? { ...finding, sequentialUnknown: true } : finding;
      }),
  };
}

function getCause({ occasions, drifted, overran }: Entry): string {
  if (occasions.sequential) return SEQUENTIAL_CAUSE;
  if (drifted) return DRIFT_CAUSE;
  return overran ? CAUSE : OVERLAP_CAUSE;
}

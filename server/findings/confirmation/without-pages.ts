// A round in browsers can take many seconds. Where the requests behind a candidate are the same in
// every round, they alone are raced, against a baseline of their own.
import { type Exchange, isAppRequest, type RoundRecord } from '../../../protocol/records.ts';
import { getOwnHeaders } from '../../support/exchange.ts';
import type { Check, Experiment } from '../checks.ts';
import type { Context } from '../context.ts';
import type { Observation } from '../observation/observation.ts';
import { isAction } from '../observation/response.ts';
import type { Candidate, Classify, Hit } from './candidate.ts';
import { CheckSender } from './check-sender.ts';
import { Confirmation } from './confirmation.ts';
import { LateReads } from './late-reads.ts';
import { RaceDesign } from './race-design.ts';
import { TrialLog } from './trial-log.ts';

const RACES = 4;
/** The remaining checks are kept for browsers, in case the requests alone do not show the bug. */
const MAX_CHECKS = 30;

/** Whether most races showed it, and no control did. */
export function isWorthResending({ hit, races, test, scheduleKey }: Candidate): boolean {
  return (
    hit.classification.isHarmful &&
    scheduleKey === 'together' &&
    2 * races.hits >= races.count &&
    test.controls.hits === 0
  );
}

/** Returns whether the candidate was confirmed. False does not clear it: the bug may need its page. */
export function* confirmWithoutPages(
  { hit }: Candidate,
  trials: Observation[],
  context: Context,
  classify: Classify,
): Experiment<boolean> {
  const requests = findRequests(hit, trials);
  if (!requests) return false;
  const log = new TrialLog(context, classify);
  const like = hit.trial.record.check ? undefined : hit.trial.number;

  /** With `kind`, `log` records the check as an ordinary round of that kind. */
  function* send(check: Check, kind?: RoundRecord['kind']): Experiment<RoundRecord | undefined> {
    const reason = `${check.reason}, without pages`;
    const sent = yield { ...check, ...(check.kind !== 'state' && { like }), reason, requests };
    if (!sent?.check) return undefined;
    const head = { ...sent.check, withoutPages: undefined };
    const record = { ...sent, kind: kind ?? sent.kind, check: kind ? undefined : head };
    log.add(record);
    return record;
  }

  const { name } = hit.difference.responses[0];
  for (let index = 0; index < RACES; index++) {
    if (!(yield* send({ kind: 'race', reason: `${name}, together` }, 'race'))) return false;
  }
  if (!(yield* send({ kind: 'in-turn', reason: `${name}, one at a time` }, 'control')))
    return false;
  const isSameBug = (candidate: Candidate): boolean => isAlike(candidate.hit, hit);
  if (!log.candidates.some(isSameBug)) return false;

  const sender = new CheckSender(log);
  const design = new RaceDesign(log, sender, new LateReads(log, sender, context.settleMs));
  const confirmation = new Confirmation(log, sender, design);
  const checks = confirmation.run(MAX_CHECKS, isSameBug);
  for (let next = checks.next(); !next.done;) next = checks.next(yield* send(next.value));
  return log.candidates.some(
    (candidate) => isSameBug(candidate) && confirmation.isFailure(candidate),
  );
}

/** A request that a page made has another key when it is sent as a step. */
function isAlike(
  { difference: a, classification }: Hit,
  { difference: b, classification: other }: Hit,
): boolean {
  if (a.type === 'state' && b.type === 'state') return a.measure.location === b.measure.location;
  return a.type === b.type && classification.kind === other.kind;
}

/** One request for each lane. Undefined unless every trial so far has sent identical requests. */
function findRequests({ trial, difference }: Hit, trials: Observation[]): Exchange[] | undefined {
  const keys = new Set(difference.responses.map(({ key }) => key));
  const listRequests = ({ lanes, responses }: Observation): Exchange[] =>
    lanes.flatMap((_, lane) => {
      const visit = responses.filter((each) => each.lane === lane && isAppRequest(each.first));
      const response =
        visit.find(({ key }) => keys.has(key)) ??
        visit.find(({ isWrite }) => isWrite) ??
        visit.find(isAction);
      return response?.first ?? [];
    });
  const requests = listRequests(trial);
  const known = new Set(requests.map(serializeRequest));
  const isWhole = trial.lanes.every(({ index }, lane) => index === lane && requests[lane]);
  const isConstant = trials
    .flatMap(listRequests)
    .every((request) => known.has(serializeRequest(request)));
  return isWhole && isConstant && requests.every(canBeSent) ? requests : undefined;
}

function serializeRequest(exchange: Exchange): string {
  const { method, url, body } = exchange.request;
  return JSON.stringify([exchange.user, method, url, body.text, getOwnHeaders(exchange).sort()]);
}

function canBeSent({ request: { body }, response }: Exchange): boolean {
  const isText = body.bytes === 0 || (body.text !== null && body.partial === null);
  return isText && response?.status !== 101;
}

import type { RoundRecord } from '../../../protocol/records.ts';
import {
  type Check,
  countsTowardsLimit,
  type Experiment,
  type SequentialCheck,
} from '../checks.ts';
import { formatOrder, type Observation, type ObservedLane } from '../observation/observation.ts';
import { isRateLimited } from '../visits.ts';
import type { TrialLog } from './trial-log.ts';

/** A control, and how often the baseline must have it. Without `lanes`, it is like the control round. */
export interface ControlRequest {
  lanes?: ObservedLane[];
  /** The race whose crowd it needs. */
  race?: Observation;
  count: number;
}

/** How often a control is sent again if it met a rate limit or an error. */
const MAX_RETRIES = 2;

const meetsRateLimit = ({ responses }: Observation): boolean =>
  responses.some(({ last }) => isRateLimited(last));

const getAttemptKey = ({ like, order }: SequentialCheck): string => `${like} ${order?.join()}`;

/** Sends checks, and knows which controls have been sent. */
export class CheckSender {
  /** The checks that have been sent, less the explored rounds. */
  sentCount = 0;
  /** Set once a check could not be sent. */
  isExhausted = false;
  private readonly log: TrialLog;
  private readonly attempts = new Map<string, number>();
  /** The planned round that each race among the checks repeated. */
  private readonly repeatedRounds = new Map<number, number | undefined>();

  constructor(log: TrialLog) {
    this.log = log;
  }

  *send(check: Check): Experiment<RoundRecord | undefined> {
    const record = this.isExhausted ? undefined : yield check;
    // A page or a state that cannot be read again, or without the race, says nothing of other checks.
    const isOptional =
      check.kind === 'state' ||
      check.kind === 'read' ||
      (check.kind === 'in-turn' && check.order?.length === 0);
    if (!record && !isOptional) this.isExhausted = true;
    if (check.kind === 'in-turn' && !check.whole) {
      const key = getAttemptKey(check);
      this.attempts.set(key, (this.attempts.get(key) ?? 0) + (record ? 1 : Infinity));
    }
    if (record && check.kind === 'race') this.repeatedRounds.set(record.number, check.like);
    if (record && countsTowardsLimit(check)) this.sentCount++;
    return record;
  }

  /** The number of the planned round whose crowd and delays a race had. */
  getPlannedRound({ number, record }: Observation): number | undefined {
    return record.check ? this.repeatedRounds.get(number) : number;
  }

  createControl({ lanes, race }: Omit<ControlRequest, 'count'>, reason: string): SequentialCheck {
    const isWholeCrowd = !race || race.record.tabs === this.log.baseline.controls[0]?.record.tabs;
    const like = isWholeCrowd ? undefined : this.getPlannedRound(race);
    return { kind: 'in-turn', reason, like, order: lanes?.map(({ index }) => index) };
  }

  /** Whether the baseline has a control too few times, and it is worth sending again. */
  lacks(request: ControlRequest): boolean {
    const { lanes, race, count } = request;
    const { valid, controls, emptyControls } = this.log.baseline;
    const order = lanes ? formatOrder(lanes) : controls[0]?.order;
    // A control that met a rate limit has not shown what its order gives, unless the race met one too.
    const isUsable = (control: Observation): boolean =>
      control.order === order && (!meetsRateLimit(control) || !race || meetsRateLimit(race));
    const attemptCount = this.attempts.get(getAttemptKey(this.createControl(request, ''))) ?? 0;
    return (
      [...valid, ...emptyControls].filter(isUsable).length < count &&
      attemptCount < count + MAX_RETRIES
    );
  }

  /** Sends controls until the baseline has them all. Returns false if one could not be sent. */
  *sendControls(requests: ControlRequest[], reason: string): Experiment<boolean> {
    for (const request of requests) {
      while (this.lacks(request))
        if (!(yield* this.send(this.createControl(request, reason)))) return false;
    }
    return true;
  }
}

import type { RoundRecord } from '../../protocol/records.ts';
import { AcceptedSteps } from './accepted-steps.ts';
import { UnreadBodies } from './unread-bodies.ts';
import type { Uncounted } from './why-uncounted.ts';

const TOO_FEW_SEQUENTIAL =
  'No sequential round had every tab, so the races were compared with nothing. Keep the tabs open, and run again.';

/** Whether a run's rounds tested what it was asked to. */
export class Coverage {
  readonly steps: AcceptedSteps;
  counted = 0;
  /** Why the latest race that did not count did not. */
  uncounted: Uncounted | undefined;
  private readonly unread = new UnreadBodies();
  private wasted = 0;
  /** Why the control round did not count, until a later round in turn has. */
  private control: Uncounted | undefined;

  constructor(target: string) {
    this.steps = new AcceptedSteps(target);
  }

  add(record: RoundRecord, uncounted: Uncounted | undefined): void {
    const { kind, check } = record;
    if (check?.withoutPages) return;
    if (kind !== 'setup' && check?.kind !== 'read') this.steps.add(record);
    if (kind === 'control') this.control = uncounted;
    if (check?.kind === 'in-turn' && !uncounted) this.control = undefined;
    if (kind !== 'race') return;
    this.unread.add(record);
    if (!uncounted) this.counted++;
    else if (!uncounted.foreseen) this.wasted++;
    this.uncounted = uncounted ?? this.uncounted;
  }

  /** Why the run cannot be called clean. `lacksBaseline` is the judge's word on the rounds in turn. */
  getInconclusiveReason(lacksBaseline: boolean): Uncounted | undefined {
    const { steps, control, uncounted } = this;
    if (steps.inconclusiveReason?.answered) return steps.inconclusiveReason;
    if (this.counted === 0 || this.wasted > this.counted) return uncounted;
    if (this.unread.inconclusiveReason ?? steps.inconclusiveReason)
      return this.unread.inconclusiveReason ?? steps.inconclusiveReason;
    // A spent coupon may refuse the whole control round; silence leaves nothing to compare with.
    if (control && (!control.answered || lacksBaseline)) {
      return { ...control, reason: `The control round failed. ${control.reason}` };
    }
    return lacksBaseline ? { reason: TOO_FEW_SEQUENTIAL, exchanges: [] } : undefined;
  }
}

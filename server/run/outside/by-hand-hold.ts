import type { HoldState } from '../../../protocol/admin.ts';
import { InconclusiveError, InputError } from '../../../protocol/errors.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Schedule } from '../../../protocol/schedule.ts';
import type { Traffic } from '../../gate/forwarding/traffic.ts';
import type { VisitRequest } from '../../gate/holding/visit-request.ts';
import { isNavigation } from '../../gate/http/headers.ts';
import type { OutsideUsers } from '../../gate/waves/waves.ts';
import { formatNames } from '../../results/why-uncounted.ts';
import type { Testers } from './by-hand-testers.ts';
import { openVisits, OutsideRace, type Part, type Participant } from './outside-race.ts';

interface HoldOptions {
  traffic: Traffic;
  testers: Testers;
  participants: Participant[];
  /** How many of them must click. */
  needed: number;
  number: number;
  schedule: Schedule;
  seconds: number;
  signal: AbortSignal;
  /** Told when `state` may have changed. */
  onChange: () => void;
}

const NO_GESTURE = 'It followed no click or key of the tester.';
const LISTED = 3;

/** A socket's message cannot be told from its keep-alive. */
function whyNoClick({ writes, message, gesture, recording }: VisitRequest): string | undefined {
  if (!writes || message || recording.request.method === 'OPTIONS') {
    return 'It came before the release, and is no write.';
  }
  return gesture === false ? NO_GESTURE : undefined;
}

/** A heartbeat is let through before `whyNoClick` is asked, so its `unheld` is another reason. */
const isPassedWrite = ({ unheld, heartbeat, writes, gesture }: VisitRequest): boolean =>
  unheld === NO_GESTURE || (heartbeat && writes && !gesture);

const hasClicked = ({ visit }: Part): boolean => visit.waiting.length > 0;

/** Keeps each tester's click at the gate until the others have clicked, and sends them by a schedule. */
export class ClickHold implements OutsideUsers {
  readonly expected: number;
  readonly signal: AbortSignal;
  private readonly options: HoldOptions;
  private readonly parts: Part[];
  private readonly race: OutsideRace;
  private readonly endsAt: number;
  private readonly stopWatching: () => void;
  private asked = false;
  /** Those whose clicks were sent. */
  private sent: Part[] | undefined;

  constructor(options: HoldOptions) {
    const { traffic, participants, number, schedule, testers } = (this.options = options);
    this.expected = participants.length;
    this.signal = options.signal;
    this.endsAt = performance.now() + options.seconds * 1000;
    this.parts = openVisits(traffic, participants, { whyNoClick }, number);
    this.race = new OutsideRace(traffic, this.parts, this, { schedule, rotation: number - 1 });
    this.stopWatching = testers.watch(() => this.race.wake());
  }

  /** Undefined once the clicks have left. */
  get state(): Omit<HoldState, 'id'> | undefined {
    if (this.sent) return undefined;
    const { testers, needed, schedule } = this.options;
    return {
      testers: this.parts.map((part) => {
        const passed = part.visit.requests.filter(isPassedWrite);
        return {
          name: part.who.name,
          sent: part.visit.waiting.map(({ name }) => name),
          passed: [...new Set(passed.map(({ name }) => name))].slice(-LISTED),
          left: !hasClicked(part) && testers.hasLeft(part.who),
        };
      }),
      needed,
      inTurn: schedule.kind === 'in-turn',
      leftMs: Math.max(0, Math.round(this.endsAt - performance.now())),
    };
  }

  /** Gives the round of those who clicked, with what each one's page then said. */
  async run(): Promise<{ record: RoundRecord; clicked: Participant[] }> {
    const whole = await this.race.run(this.options.number);
    const { windows } = this.options.testers.mirror;
    const sent = this.sent ?? [];
    const visits = new Set(sent.map(({ visit }) => visit.options.id));
    const lanes = whole.lanes.filter(({ visit }) => visits.has(visit));
    const exchanges = whole.exchanges.filter(({ visit }) => visits.has(visit));
    const read = async ({ who, visit: { options, requests } }: Part): Promise<void> => {
      const click = exchanges.find(({ visit, role }) => visit === options.id && role === 'step');
      // After a form, the page before stays on screen until the browser has the new one.
      const page = requests.findLast(({ recording }) => isNavigation(recording.request.headers));
      const text = await windows.readText(who.jar, page?.recording.response?.at ?? 0);
      if (click && text !== undefined) click.shown = text;
    };
    await Promise.all(sent.map(read));
    const missing = lanes.filter(({ outcome }) => outcome !== 'sent').map(({ tab }) => tab);
    const record = { ...whole, lanes, exchanges, missing, tabs: lanes.length };
    return { record, clicked: sent.map(({ who }) => who) };
  }

  /** Goes without those who have yet to click. */
  release(): void {
    if (!this.sent && !this.hasEnough) {
      const few = this.options.needed > 2 ? 'Not all the' : 'Fewer than two';
      throw new InputError(`${few} testers have clicked. Wait for ${this.absent}, or cancel.`);
    }
    this.asked = true;
    this.race.wake();
  }

  /** Drops what still waits, and tells the testers. */
  close(): void {
    const { testers, traffic } = this.options;
    this.stopWatching();
    for (const { who, visit } of this.parts) {
      const dropped = !this.sent && visit.requests.some(({ hold }) => hold);
      testers.show(who, dropped ? 'dropped' : null);
    }
    traffic.endVisits();
  }

  acting(): boolean {
    return false;
  }

  getDeadline(): number {
    const { testers } = this.options;
    const allThere = this.parts.every((part) => hasClicked(part) || testers.hasLeft(part.who));
    return this.asked || (allThere && this.hasEnough) ? 0 : this.endsAt;
  }

  onWaiting(): void {
    const { testers, onChange } = this.options;
    for (const part of this.parts) testers.show(part.who, hasClicked(part) ? 'held' : 'wanted');
    onChange();
  }

  onMeeting(): void {
    const { testers, seconds, onChange } = this.options;
    if (!this.hasEnough) {
      throw new InconclusiveError(
        `The hold ran out after ${seconds} s with no click from ${this.absent}, so nothing was sent.`,
      );
    }
    this.sent = this.parts.filter(hasClicked);
    this.stopWatching();
    for (const { who } of this.parts) testers.show(who, null);
    onChange();
  }

  private get hasEnough(): boolean {
    return this.parts.filter(hasClicked).length >= this.options.needed;
  }

  private get absent(): string {
    return formatNames(this.parts.filter((part) => !hasClicked(part)).map(({ who }) => who.name));
  }
}

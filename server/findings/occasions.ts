import { KIND_FIXES } from '../../protocol/finding-kinds.ts';
import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Evidence, Finding } from '../../protocol/report.ts';

const EVIDENCES = 3;
const EXCHANGES = 12;

export interface Occasion {
  users: Iterable<string>;
  exchanges: (Exchange | undefined)[];
  marks?: string[];
}

type Statement = Pick<
  Finding,
  'kind' | 'severity' | 'message' | 'cause' | 'cookie' | 'unsettled' | 'comparisons'
>;

/** The occasions of one finding, in memory that does not grow with their exchanges. */
export class Occasions {
  readonly rounds = new Set<number>();
  readonly users = new Set<string>();
  /** Whether it showed in the set-up or the control round. */
  sequential = false;
  private evidence: Evidence[] = [];

  record(
    round: Pick<RoundRecord, 'kind' | 'number'>,
    { users, exchanges, marks = [] }: Occasion,
  ): void {
    if (round.kind === 'race') this.rounds.add(round.number);
    else this.sequential = true;
    for (const user of users) this.users.add(user);
    if (this.evidence.at(-1)?.round === round.number) return;
    // The control round comes last, and its evidence tells the reader most about where to look.
    if (round.kind === 'control') this.evidence = this.evidence.slice(0, EVIDENCES - 1);
    if (this.evidence.length === EVIDENCES) return;
    this.evidence.push({
      round: round.number,
      exchanges: [...new Set(exchanges.filter((exchange) => exchange !== undefined))].slice(
        0,
        EXCHANGES,
      ),
      marks: [...new Set(marks)],
    });
  }

  static merge(lists: Occasions[]): Occasions {
    const all = new Occasions();
    for (const occasions of lists) {
      for (const round of occasions.rounds) all.rounds.add(round);
      for (const user of occasions.users) all.users.add(user);
      all.sequential ||= occasions.sequential;
    }
    const byRound = new Map(lists.flatMap((t) => t.evidence).map((item) => [item.round, item]));
    all.evidence = [...byRound.values()].sort((a, b) => a.round - b.round).slice(0, EVIDENCES);
    return all;
  }

  /** `subject` tells this finding from others of its kind. */
  toFinding(subject: string, statement: Statement): Finding {
    return {
      id: `${statement.kind}:${subject}`,
      ...statement,
      fix: KIND_FIXES[statement.kind],
      rounds: [...this.rounds].sort((a, b) => a - b),
      alsoSequential: this.sequential,
      users: [...this.users],
      evidence: [...this.evidence],
    };
  }
}

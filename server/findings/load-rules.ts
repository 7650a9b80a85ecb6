import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';
import type { Experiment } from './checks.ts';
import type { Context } from './context.ts';
import { getRules, readAgain } from './session-rules.ts';
import type { TextOwnership } from './text/leak.ts';
import { Pages } from './text/pages.ts';
import { hasWrites, omitThirdParties } from './visits.ts';

/** What load users sent one at a time, before the traffic. */
export interface LoadBaseline {
  setup: Exchange[];
  control: Exchange[];
  privateText: RoundRecord['privateText'];
}

export function createBatch(
  kind: RoundRecord['kind'],
  number: number,
  exchanges: Exchange[],
  privateText: RoundRecord['privateText'] = [],
): RoundRecord {
  return {
    ...{ kind, number, exchanges, privateText, lanes: [], sessions: [], missing: [] },
    ...{ tabs: 0, arrived: 0, spreadUs: null, counted: true, durationMs: 0 },
  };
}

/**
 * The session and leak rules of rounds, applied to sustained load. Its control comes first, so each
 * batch of exchanges is judged once and then dropped.
 */
export class LoadRules {
  private readonly rules: ReturnType<typeof getRules>;
  private readonly target: string;
  private readonly privateText: RoundRecord['privateText'];
  private batchCount = 0;

  private constructor(context: Context, privateText: RoundRecord['privateText']) {
    this.rules = getRules(context, new Pages());
    this.target = context.target;
    this.privateText = privateText;
  }

  static *learn(runContext: Context, baseline: LoadBaseline): Experiment<LoadRules> {
    const { privateText } = baseline;
    const setup = createBatch('setup', 0, baseline.setup);
    const control = createBatch('control', 1, baseline.control, privateText);
    const sustained = { hasWrites: hasWrites(control) };
    const context = { ...runContext, keepsCookies: true, sustained, setup, control };
    const rereads = yield* readAgain(control, context, Infinity);
    const loadRules = new LoadRules({ ...context, rereads }, privateText);
    for (const round of [setup, control]) loadRules.addRound(round);
    return loadRules;
  }

  add(exchanges: Exchange[]): void {
    this.addRound(createBatch('race', this.batchCount, exchanges, this.privateText));
  }

  listOwnedTexts(): TextOwnership[] {
    return this.rules.listOwnedTexts();
  }

  settle(): Experiment {
    return this.rules.settle();
  }

  findings(): Finding[] {
    return this.rules.findings();
  }

  private addRound(round: RoundRecord): void {
    this.batchCount++;
    this.rules.add(omitThirdParties(round, this.target));
  }
}

import type { RoundRecord } from '../../protocol/records.ts';
import type { Finding } from '../../protocol/report.ts';

const MAX_ROUNDS_PER_FINDING = 3;
const MAX_SCREENSHOTS_PER_ROUND = 6;

interface RoundState {
  /** False while the round has `after` steps to come, so that `findings` lacks its evidence. */
  isJudged: boolean;
  isSignedIn: boolean;
}

/** Selects the visits of a race that show a finding which has few screenshots yet. */
export class ScreenshotSelector {
  private readonly roundCounts = new Map<string, number>();

  selectVisits(record: RoundRecord, findings: Finding[], state: RoundState): string[] {
    const { isJudged, isSignedIn } = state;
    const evidenceVisits = findings.flatMap(({ id, evidence }) => {
      const current = evidence.find(({ round }) => round === record.number);
      const roundCount = this.roundCounts.get(id) ?? 0;
      if (roundCount >= MAX_ROUNDS_PER_FINDING || (isJudged && !current)) return [];
      this.roundCounts.set(id, roundCount + 1);
      return (current?.exchanges ?? record.lanes).map(({ visit }) => visit);
    });
    // What only the control round or an `after` step reveals has the first round's screenshots.
    const mayShowLater = record.number === 1 && (isSignedIn || !isJudged);
    const visits = [
      ...evidenceVisits,
      ...(mayShowLater ? record.lanes : []).map(({ visit }) => visit),
    ];
    return [...new Set(visits)].slice(0, MAX_SCREENSHOTS_PER_ROUND);
  }
}

import type { Progress } from '../../protocol/admin.ts';
import {
  type DiscoveredPair,
  formatPairName,
  formatStageProgress,
  PAIR_RESULT_LABELS,
} from '../../protocol/discovery.ts';
import type { Io } from './io.ts';
import { ProgressBar } from './progress-bar.ts';

/** Prints each write as it is recorded, and then each pair's result above a progress bar. */
export class DiscoveryPrinter {
  private readonly bar: ProgressBar;
  private readonly title: string;
  private readonly printedIndexes = new Set<number>();
  private readonly startMs = performance.now();
  private stage: Progress['stage'] | undefined;

  constructor(stream: Io['stdout'], title: string) {
    this.bar = new ProgressBar(stream);
    this.title = title;
  }

  printPairs(pairs: DiscoveredPair[]): void {
    if (this.stage !== 'pair') return;
    for (const [index, pair] of pairs.entries()) {
      if (pair.result === 'pending' || pair.result === 'skipped') continue;
      if (this.printedIndexes.has(index)) continue;
      this.printedIndexes.add(index);
      this.bar.printLine(
        `  ${PAIR_RESULT_LABELS[pair.result].padEnd(10)}  ${formatPairName(pair)}`,
      );
    }
  }

  printProgress(progress: Progress): void {
    const { stage, round: doneCount, rounds: totalCount, detail } = progress;
    if (stage !== this.stage && stage === 'record') this.bar.printLine(`Recording ${this.title}`);
    if (stage !== this.stage && stage === 'pair') this.bar.printLine('Racing');
    this.stage = stage;
    if (stage !== 'record') {
      const elapsedS = (performance.now() - this.startMs) / 1000;
      this.bar.draw(doneCount / totalCount, formatStageProgress(progress), elapsedS);
    } else if (detail) this.bar.printLine(`  ${String(doneCount).padStart(3)}  ${detail}`);
  }

  erase(): void {
    this.bar.erase();
  }
}
